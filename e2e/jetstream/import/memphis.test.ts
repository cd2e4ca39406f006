// `railhead import memphis://`. The console's answers were recorded from Memphis 1.4.4, and a real nats-server, of which
// Memphis is a fork, holds streams with the recorded configurations.

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { headers } from "@nats-io/transport-node";
import { expect, onTestFinished, test } from "vitest";
import { positionOf } from "../../../cli/import/sources/nats/streams.ts";
import { shellAt } from "../../support/commands.ts";
import { testBroker } from "../../support/lone-broker.ts";
import { sharedNatsServer } from "../nats-server.ts";
import { allMessages, natsAt, natsOf, pendingOf, SOURCE_LOGIN, SOURCE_PASSWORD } from "./support.ts";

const server = sharedNatsServer(...SOURCE_LOGIN);
const pathOf = (name: string) => fileURLToPath(new URL(`recorded/${name}.json`, import.meta.url));
const recorded = (name: string) => JSON.parse(readFileSync(pathOf(name), "utf8"));

/** `answers` are by path, and take the place of the recorded ones. Its first login ends after three calls. */
async function startConsole(answers = {}) {
  const asked: URL[] = [];
  const files = [
    "cluster-info",
    "all-stations",
    "stations",
    "schemas",
    "schema-json",
    "schema-protobuf",
    "users",
    "overview",
  ];
  const calls = files.map((name) => recorded(`http-${name}`));
  let [logins, uses] = [0, 0];
  const answer = (url: URL, body: string, authorization?: string) => {
    if (url.pathname.endsWith("/login")) {
      if (JSON.parse(body).password !== SOURCE_PASSWORD) return recorded("http-login-refused");
      return { status: 200, response: { ...recorded("http-login").response, jwt: `token-${++logins}` } };
    }
    const isLoggedIn = authorization === `Bearer token-${logins}` && (logins > 1 || ++uses <= 3);
    if (!isLoggedIn && !url.pathname.endsWith("/getClusterInfo")) return recorded("http-login-refused");
    const found = calls.find(({ request }) => request.path === url.pathname + url.search);
    return (
      answers[url.pathname]?.(url.searchParams, found) ??
      found ?? { status: 500, response: { message: "Server error" } }
    );
  };
  const http = createServer((request, reply) => {
    const url = new URL(request.url, "http://127.0.0.1");
    asked.push(url);
    void request.toArray().then((chunks) => {
      const { status, response } = answer(url, chunks.join(""), request.headers.authorization);
      reply.writeHead(status).end(JSON.stringify(response));
    });
  }).listen(0, "127.0.0.1");
  await once(http, "listening");
  onTestFinished(() => void http.close());
  return { asked, line: `import memphis://${server()} --memphis-api http://127.0.0.1:${http.address().port}` };
}

test("a recorded group goes on after what it is known to have settled", () => {
  const consumers = [
    ...recorded("nats-consumer-list").response.consumers,
    recorded("nats-consumer-info-dead-letter").response,
  ];
  expect(Object.fromEntries(consumers.map((one) => [one.name, positionOf(one).settled[1]]))).toEqual({
    audit: 5,
    "billing#eu": 3,
    late: 8,
    packers: 3,
  });
});

test("stations, schemas, users, messages, positions and dead letters come from Memphis", async () => {
  const { js, jsm, connection } = await natsAt(server());
  // The station in memory has lost its stream, as after a restart.
  for (const {
    config: { tiered_storage_enabled: _, ...config },
  } of recorded("nats-stream-list").response.streams)
    if (config.name !== "cache$1") await jsm.streams.add(config);
  const publish = (stream: string, text: string) => {
    const given = headers();
    given.set("$memphis_producedBy", "p1");
    given.set("msg-id", text);
    return js.publish(`${stream}.final`, text, { headers: given });
  };
  const join = (stream: string, config: object) => jsm.consumers.add(stream, { ack_policy: "explicit", ...config });
  for (let n = 1; n <= 10; n++) await publish("events$1", `event ${n}`);
  for (const { config } of recorded("nats-consumer-list").response.consumers) await join("events$1", config);
  const billing = await js.consumers.get("events$1", "billing#eu");
  for (let n = 1; n <= 7; n++) await billing.next().then((message) => [1, 2, 4, 6].includes(n) && message.ackAck());
  await join("jobs$1", { durable_name: "workers" });
  await publish("jobs$1", "job 1");
  await js.publish("sensors.a", "plain");
  const details = recorded("http-dead-letter-details")
    .filter(({ status }) => status === 200)
    .map(({ response }) => response);
  for (const [id, partition] of [
    [5, 1],
    [2, 2],
    [3, 3],
  ]) {
    const stream = `shop#orders$${partition}`;
    await join(stream, { durable_name: "packers", max_deliver: 1 });
    await publish(stream, `{"id":${partition}}`);
    await (await (await js.consumers.get(stream, "packers")).next()).ackAck();
    const stored = await connection.request(`$JS.API.STREAM.MSG.GET.${stream}`, '{"seq":1}');
    details.find((one) => one.id === id).message.time_sent = stored.json().message.time;
  }
  // One more is of the ack_based station, whose overview must not be asked for, and its message is gone.
  await jsm.streams.deleteMessage("jobs$1", (await publish("jobs$1", "job 2")).seq);
  const poison = details.find(({ id }) => id === 3);
  details.push({ ...poison, id: 40, station_name: "jobs", message_seq: 2, poisoned_cgs: [{ cg_name: "workers" }] });

  const { asked, line } = await startConsole({
    "/api/stations/getMessageDetails": (query) => {
      const response = details.find(({ id }) => id === Number(query.get("message_id")));
      return response && { status: 200, response };
    },
    "/api/stations/getStations": (_, found) => {
      found.response.stations.find(({ station }) => station.name === "jobs").posion_messages = 1;
      return found;
    },
    "/api/schemas/getSchemaDetails": (_, found) => found ?? recorded("http-schema-json"),
  });
  const broker = await testBroker();
  const shell = shellAt(broker, 0, { RAILHEAD_SOURCE_PASSWORD: SOURCE_PASSWORD });
  expect((await shell.run(`${line} --dry-run`)).stdout).toMatch(
    /Not imported:.*Station cache: a stream that Memphis has lost.*Give --memphis-users/s,
  );
  const result = await shell.run(`${line} --memphis-users ${pathOf("pg-users")}`);
  expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining("Imported 6 dead letters.") });
  expect(result.stdout + result.stderr).not.toContain("App-pass1!");
  const overviews = asked.filter(({ pathname }) => pathname.includes("Overview"));
  expect(new Set(overviews.map(({ searchParams }) => searchParams.get("station_name")))).toEqual(
    new Set(["shop.orders"]),
  );

  const admin = broker.admin();
  expect(Object.fromEntries((await admin.stations.list()).map(({ name, settings }) => [name, settings]))).toMatchObject(
    {
      "shop.orders": {
        partitions: 3,
        schema: "order",
        retention: { maxAgeMs: 604_800_000 },
        deadLetter: { station: "graveyard" },
      },
      graveyard: { retention: { maxBytes: 1_000_000 }, deadLetter: { undelivered: false, schemaViolations: false } },
      events: { retention: { maxMessages: 5000 }, idempotencyWindowMs: 60_000 },
      jobs: { retention: { untilAcked: true } },
      cache: { storage: "memory" },
      plain: { subjects: ["sensors.>"], retention: { maxAgeMs: 0 } },
    },
  );
  expect(await admin.schemas.get("order")).toMatchObject({ activeVersion: 2, versions: [{}, {}] });
  expect(await admin.schemas.get("reading")).toMatchObject({
    activeVersion: 1,
    versions: [{ message: "Reading" }, {}],
  });
  expect(await admin.users.list()).toMatchObject([
    { name: "app", type: "application", permissions: { read: ["shop.*", "events"], write: ["shop.orders", "job*"] } },
    { name: "open", permissions: { read: ["*"], write: ["*"] } },
    { name: "ops", type: "management" },
  ]);
  await natsOf(broker, "Open-pass1!", "open");
  await natsOf(broker, "Ops-pass1!", "ops");
  expect(await admin.users.hasPassword("ops", "wrong")).toBe(false);
  expect((await allMessages(admin, "events"))[9]).toMatchObject({ sequence: 10, id: "event 10", subject: undefined });
  expect(await pendingOf(admin, "events", "billing.eu")).toEqual([3, 4, 5, 6, 7, 8, 9, 10]);
  expect(await pendingOf(admin, "events", "late")).toEqual([8, 9, 10]);

  expect((await shell.run(line)).code).toBe(0);
  const page = { after: 0, limit: 10 };
  const deadLetters = await admin.deadLetters.list("shop.orders", page);
  expect(deadLetters.map(({ partition, sequence }) => `${partition} ${sequence}`)).toEqual([
    "1 0",
    "1 0",
    "1 1",
    "2 1",
    "3 1",
  ]);
  expect(deadLetters[4].groups).toMatchObject([{ name: "packers", reason: "out of stock" }]);
  const [job] = await admin.deadLetters.list("jobs", page);
  expect(await admin.deadLetters.get("jobs", job.id)).toMatchObject({
    producer: "p1",
    payload: Buffer.from(poison.message.data, "hex"),
  });
  expect(await allMessages(admin, "graveyard")).toEqual([]);
});

test("another version, a wrong password and a wrong file of users are named", async () => {
  const broker = await testBroker();
  const failure = async (line: string, password = SOURCE_PASSWORD) =>
    (await shellAt(broker, 0, { RAILHEAD_SOURCE_PASSWORD: password }).run(line)).stderr;
  const old = await startConsole({
    "/api/monitoring/getClusterInfo": () => ({ status: 200, response: { version: "1.2.3" } }),
  });
  expect(await failure(old.line)).toContain("runs Memphis 1.2.3, and only 1.4 can be imported");
  expect(old.asked).toHaveLength(1);
  const { line } = await startConsole();
  expect(await failure(line, "wrong")).toContain('refused the login of "root"');
  expect(await failure(`${line} --memphis-users ${pathOf("http-users")}`)).toContain("is not a JSON list of users");
});
