import { Webhook } from "standardwebhooks";
import { expect, test, vi } from "vitest";
import { CALLBACK_RECEIPTS, drain, FROM_THE_START, publish } from "../simulation/client.ts";
import { ENCRYPTION_KEY } from "../simulation/cluster.ts";
import { GROUP, numbered, ORDERS, startScenario } from "../simulation/scenario.ts";
import { catalogFilesWith } from "../simulation/workloads/webhook-workload.ts";

const URL = "https://shop.test/hooks/path-token?key=query-token";
const OTHER_URL = "https://shop.test/corrected";
const secretOf = (letter) => `whsec_${Buffer.alloc(32, letter).toString("base64")}`;
const SECRET = secretOf("a");
const PAGE = { after: 0, limit: 1000 };
const answer = (status, more = {}) => ({ status, retryAfter: "", ...more });

/** A webhook "shop" on the station "orders". `respond` gets each request, with its body as `text`. */
async function withWebhook({
  respond = (_request): object => answer(200),
  station = {},
  request = {},
  ...settings
} = {}) {
  const { cluster, session, run } = await startScenario(station);
  const arrivals = [];
  const endpoint = (arrival) => {
    const attempt = Number(arrival.headers["railhead-attempt"]);
    arrivals.push({ ...arrival, text: arrival.body.toString(), attempt });
    return respond(arrivals.at(-1));
  };
  for (const url of [URL, OTHER_URL]) cluster.endpoints.servers.set(url, endpoint);
  const put = (edit, name = "shop") => run(session.webhooks.put(name, edit));
  const { webhook } = await put({ station: "orders", url: URL, secret: SECRET, settings, ...request });
  return {
    cluster,
    session,
    run,
    arrivals,
    put,
    webhook,
    restartSender: async () => {
      cluster.cutPower(0);
      await cluster.world.run(3000);
      await cluster.startAll();
      await cluster.world.run(11_000);
    },
    pass: (ms) => cluster.world.run(ms),
    send: (texts, partition = 1) => run(publish(session, { ...ORDERS, partition }, texts)),
    sendWith: async (headers, text) => {
      const producer = await run(session.messages.producer(ORDERS, CALLBACK_RECEIPTS));
      const head = Buffer.from(`NATS/1.0\r\n${headers.join("\r\n")}\r\n\r\n`);
      const bytes = Buffer.concat([head, Buffer.from(text)]);
      await run(new Promise((tell) => producer.send(bytes, 0, head.length, bytes.length, undefined, tell)));
    },
    texts: (): string[] => arrivals.map(({ text }) => text),
    gaps: () => arrivals.slice(1).map(({ atMs }, place) => atMs - arrivals[place].atMs),
    status: async () => (await run(session.webhooks.get("shop"))).status,
    reasons: async () => (await run(session.deadLetters.list("orders", PAGE))).map(({ groups }) => groups[0].reason),
  };
}

test("a manager skips the message that a webhook is stuck on, and the next of its key is sent", async () => {
  const { cluster, run, session, webhook, sendWith, pass, texts, reasons, status } = await withWebhook({
    respond: ({ text }) => answer(text === "poison" ? 500 : 200),
    orderBy: "key",
  });
  for (const text of ["poison", "next"]) await sendWith(["key: a"], text);
  await pass(3000);
  expect(texts()).not.toContain("next");
  await run(session.users.put({ name: "app", type: "application", permissions: { read: ["*"], write: ["*"] } }, "p"));
  const skipAs = ({ messages }) => run(messages.skipMessage("orders", webhook.group, 1));
  await expect(skipAs(await cluster.login(1, "app", "p"))).rejects.toMatchObject({ code: "PermissionDenied" });
  const before = texts().length;
  await skipAs(session);
  await pass(60_000);
  expect(texts().slice(before)).toEqual(["next"]);
  expect(await reasons()).toEqual(['User "root" skipped it.']);
  expect(await status()).toMatchObject({ waiting: 0 });
});

const signatureBy = (secret, { headers, text }) =>
  new Webhook(secret).sign(headers["webhook-id"], new Date(1000 * headers["webhook-timestamp"]), text);

test("a webhook begins with the next message, unless it is told where, and takes all of a later partition", async () => {
  const { send, pass, put, texts, arrivals, run, session } = await withWebhook();
  await send(["first"]);
  await pass(1000);
  await put({ station: "orders", url: URL, secret: SECRET }, "late");
  await run(session.stations.update("orders", { partitions: 2 }));
  await send(["second"], 2);
  await pass(3000);
  expect(texts()).toEqual(["first", "second", "second"]);
  await put({ station: "orders", url: URL, secret: SECRET, start: { sequence: 1 } }, "all");
  await pass(1000);
  expect(texts().slice(3).sort()).toEqual(["first", "second"]);
  expect(new Set(arrivals.map(({ headers }) => headers["webhook-id"])).size).toBe(5);
});

test("failures wait by the backoff under one id, and end as a dead letter that can be resent", async () => {
  const results = [
    answer(500),
    answer(408),
    { failure: "The request ended with ECONNRESET." },
    answer(200, { afterMs: Infinity }),
  ];
  const hook = await withWebhook({
    respond: () => results.shift() ?? answer(204),
    backoffMs: [1000, 4000],
    maxDeliveries: 4,
    timeoutMs: 9000,
  });
  await hook.send(["a"]);
  await hook.pass(30_000);
  expect(hook.arrivals.map(({ attempt }) => attempt)).toEqual([1, 2, 3, 4]);
  expect(hook.gaps().map((gap) => Math.floor(gap / 1000))).toEqual([1, 4, 4]);
  expect(await hook.reasons()).toEqual(["The endpoint did not answer in 9000 ms. That was attempt 4, the last."]);
  await hook.run(hook.session.deadLetters.resend("orders", "all"));
  await hook.pass(1000);
  expect(await hook.reasons()).toEqual([]);
  expect(await hook.status()).toMatchObject({ waiting: 0, delivered: 1, failed: 4, refused: 0, inFlight: 0 });
  expect(new Set(hook.arrivals.map(({ headers }) => headers["webhook-id"])).size).toBe(1);
  for (const arrival of hook.arrivals) expect(arrival.headers["webhook-signature"]).toBe(signatureBy(SECRET, arrival));
});

test.each([302, 400, 401, 404, 422])("an endpoint that answers %i for five seconds loses nothing", async (bad) => {
  let status = bad;
  const hook = await withWebhook({ respond: () => answer(status) });
  await hook.send(numbered(129));
  await hook.pass(5000);
  status = 200;
  await hook.pass(60_000);
  expect(await hook.reasons()).toEqual([]);
  expect(await hook.status()).toMatchObject({ delivered: 129, waiting: 0 });
});

test("a redrive tries again what has used up its attempts", async () => {
  const hook = await withWebhook({
    respond: ({ text }) => answer(Number(text)),
    maxDeliveries: 1,
    redrive: { afterMs: 10_000, maxRounds: 1 },
  });
  await hook.send(["302", "404", "200"]);
  await hook.pass(5000);
  expect((await hook.reasons()).sort()).toEqual([
    "The endpoint answered 302. Redirects are not followed. That was attempt 1, the last.",
    "The endpoint answered 404. That was attempt 1, the last.",
  ]);
  expect(hook.arrivals).toHaveLength(3);
  await hook.pass(40_000);
  expect(hook.texts().sort()).toEqual(["200", "302", "302", "404", "404"]);
});

test.each([
  ["a resume", [{ settings: { paused: false } }]],
  ["a new URL", [{ url: OTHER_URL }]],
  ["a pause and a resume", [{ settings: { paused: true } }, { settings: { paused: false } }]],
])("a 410 pauses the webhook at no attempt's cost, through a restart and until %s", async (_, edits) => {
  let status = 410;
  const hook = await withWebhook({ respond: () => answer(status), maxDeliveries: 1, maxInFlight: 2 });
  await hook.send(numbered(10));
  await hook.pass(5000);
  await hook.restartSender();
  await hook.put({ secret: secretOf("b") });
  await hook.pass(5000);
  expect(hook.arrivals).toHaveLength(2);
  const lastFailure = "The endpoint answered 410.";
  expect(await hook.status()).toMatchObject({ state: "paused", gone: true, waiting: 10, lastFailure });
  expect(hook.cluster.broker(0).sentWebhooks()).toMatchObject([{ isFailing: true }]);
  const { concerns } = await hook.run(hook.session.cluster.overview());
  expect(concerns).toContainEqual(expect.objectContaining({ message: expect.stringContaining("answered 410") }));
  const audit = await hook.run(hook.session.audit.list({ before: 0, limit: 9 }));
  expect(audit.filter(({ user }) => user === "(broker)")).toMatchObject([{ kind: "webhook", name: "shop" }]);
  status = 200;
  for (const edit of edits) {
    await hook.put(edit);
    expect((await hook.status()).gone).toBe(false);
  }
  await hook.pass(1000);
  expect(await hook.status()).toMatchObject({ state: "active", delivered: 10, waiting: 0 });
});

test.each([
  ["URL", { url: OTHER_URL }, answer(404)],
  ["secret", { secret: secretOf("b") }, answer(401)],
  ["header", { headers: [{ name: "Authorization", value: "right" }] }, answer(429, { retryAfter: "3600" })],
  ["URL that hung", { url: OTHER_URL }, answer(200, { afterMs: Infinity })],
])("a corrected %s is tried at once, but not with a scheduled message", async (_, edit, failure) => {
  let reply = failure;
  const settings = { backoffMs: [3 * 3_600_000], timeoutMs: 30_000 };
  const hook = await withWebhook({ station: { partitions: 2 }, respond: () => reply, ...settings });
  await hook.send([{ text: "later", headers: { "Railhead-Deliver-After": "1h" } }]);
  for (const partition of [1, 2]) await hook.send(numbered(10), partition);
  await hook.pass(40_000);
  reply = answer(200);
  await hook.put(edit);
  await hook.pass(1000);
  expect(await hook.status()).toMatchObject({ state: "active", delivered: 20 });
  expect(hook.texts()).not.toContain("later");
});

test("a URL that was corrected while nobody sent the webhook is tried by the next sender", async () => {
  const hook = await withWebhook({ respond: ({ url }) => answer(url === URL ? 404 : 200), backoffMs: [3_600_000] });
  await hook.send(["a"]);
  await hook.pass(1000);
  hook.cluster.kill(0);
  await hook.put({ url: OTHER_URL });
  await hook.pass(5000);
  expect(await hook.status()).toMatchObject({ delivered: 1, waiting: 0 });
});

test("a webhook is failing after a restart too, until it has delivered", async () => {
  let status = 500;
  const hook = await withWebhook({ respond: () => answer(status), backoffMs: [20_000, 20_000, 60_000] });
  await hook.send(["a"]);
  await hook.pass(50_000);
  await hook.restartSender();
  expect(await hook.status()).toMatchObject({ state: "failing", failed: 0, lastFailure: "The endpoint answered 500." });
  status = 200;
  await hook.pass(60_000);
  await hook.restartSender();
  expect(await hook.status()).toMatchObject({ state: "active", waiting: 0 });
});

test.each([
  [["orders"], 1],
  [["orders", "b", "c"], 1],
  [["orders", "b"], 5],
])("a message goes once around the cycle %j, in batches of %i", async (cycle, batchSize) => {
  const { cluster, session, run } = await startScenario();
  for (const [place, station] of cycle.entries()) {
    const url = `https://gateway.test/${station}`;
    const next = { station: cycle[(place + 1) % cycle.length], partition: 1 };
    cluster.endpoints.servers.set(url, ({ headers, body }) => {
      void publish(session, next, [{ text: body.toString(), headers }]);
      return answer(200);
    });
    await run(session.stations.ensure(station, {}));
    await run(session.webhooks.put(station, { station, url, secret: SECRET, settings: { batchSize } }));
  }
  await run(publish(session, ORDERS, ["a"]));
  await cluster.world.run(2000);
  const counts = (await run(session.webhooks.list())).map(({ status }) => [status.delivered, status.refused]);
  expect(counts).toEqual(cycle.map((_, place) => [1, Number(place === 0)]));
  expect(await run(session.deadLetters.list("orders", PAGE))).toMatchObject([
    { sequence: 2, groups: [{ reason: expect.stringContaining("leads back to its station") }] },
  ]);
});

test("of two edits at once, the second is refused only if it expects what the first has changed", async () => {
  const hook = await withWebhook();
  const race = async (...edits) => {
    const results = await hook.run(Promise.allSettled(edits.map((edit) => hook.session.webhooks.put("shop", edit))));
    return results.map(({ reason }) => reason?.code);
  };
  const sized = (batchSize) => ({ settings: { batchSize }, expected: { settings: { batchSize: 1 } } });
  const timed = { settings: { timeoutMs: 500 }, expected: { settings: { timeoutMs: 15_000 } } };
  expect(await race(sized(2), sized(3), timed)).toEqual([undefined, "Conflict", undefined]);
  const rotated = (letter) => ({ secret: secretOf(letter), expected: { secretsRevision: 0 } });
  expect(await race(rotated("b"), rotated("c"))).toEqual([undefined, "Conflict"]);
  expect(await race({ url: OTHER_URL }, { headers: [{ name: "A", value: "b" }] })).toEqual([undefined, undefined]);
  await hook.send(["a"]);
  await hook.pass(1000);
  expect(hook.arrivals).toMatchObject([{ url: OTHER_URL, headers: { a: "b" } }]);
});

test("secrets are plain only until every broker encrypts, and then leave the logs and snapshots", async () => {
  const { cluster, session, run } = await startScenario();
  const peers = [0, 1].map((id) => vi.spyOn(cluster.broker(id).replicator.peers, "encryptionKeyIdAt"));
  for (const spy of peers) spy.mockReturnValue(null);
  const arrivals = [];
  cluster.endpoints.servers.set(URL, (arrival) => (arrivals.push(arrival), answer(200)));
  const headers = [{ name: "Authorization", value: "header-token" }];
  await run(session.webhooks.put("shop", { station: "orders", url: URL, secret: SECRET, headers }));
  await run(session.webhooks.put("removed", { station: "orders", url: `${URL}-removed`, secret: SECRET }));
  await run(session.webhooks.remove("removed"));
  await cluster.world.run(5000);
  expect(catalogFilesWith(cluster, /header-token/)).toHaveLength(6);
  cluster.kill(2);
  for (const spy of peers) spy.mockRestore();
  await cluster.world.run(5000);
  await cluster.startAll();
  await run(publish(session, ORDERS, ["a"]));
  await cluster.world.run(1000);
  expect(catalogFilesWith(cluster, /-token|whsec_/)).toEqual([]);
  expect(arrivals).toMatchObject([{ headers: { authorization: "header-token" } }]);
});

test("without its key a webhook says so and keeps its messages, until the key is back or it has new secrets", async () => {
  const hook = await withWebhook({ maxDeliveries: 1 });
  await hook.send(["a"]);
  await hook.pass(1000);
  const restartWith = async (...keys) => {
    for (const machine of hook.cluster.machines) {
      machine.encryptionKeys = keys;
      await hook.run(hook.cluster.terminate(machine.id));
      await hook.cluster.startAll();
    }
    await hook.pass(5000);
    return hook.cluster.login(1);
  };
  let session = await restartWith("wrong");
  await hook.run(publish(session, ORDERS, ["b"]));
  await hook.pass(10_000);
  const lastFailure = expect.stringContaining('lacks the encryption key of webhook "shop"');
  expect((await hook.run(session.webhooks.get("shop"))).status).toMatchObject({
    state: "failing",
    waiting: 1,
    lastFailure,
  });
  await expect(hook.run(session.webhooks.put("shop", { url: OTHER_URL }))).rejects.toThrow("RAILHEAD_ENCRYPTION_KEY");
  await hook.run(session.webhooks.put("shop", { settings: { timeoutMs: 500 } }));

  await restartWith("new", ENCRYPTION_KEY);
  session = await restartWith("new");
  await hook.run(publish(session, ORDERS, ["c"]));
  await hook.pass(1000);
  expect(hook.texts()).toEqual(["a", "b", "c"]);

  session = await restartWith("lost");
  await hook.run(publish(session, ORDERS, ["d"]));
  await hook.run(session.webhooks.put("shop", { url: URL, secret: secretOf("b") }));
  await hook.pass(1000);
  expect(hook.texts()).toEqual(["a", "b", "c", "d"]);
});

test("brokers with different keys store no secret, and say why", async () => {
  const { cluster, session, run } = await startScenario();
  cluster.machine(2).encryptionKeys = ["another"];
  cluster.kill(2);
  await cluster.startAll();
  const made = run(session.webhooks.put("shop", { station: "orders", url: URL, secret: SECRET }));
  await expect(made).rejects.toThrow("Brokers 1 and 2 have different encryption keys");
  expect(catalogFilesWith(cluster, /-token|whsec_/)).toEqual([]);
});

test("Retry-After delays its message, and with 429 the whole webhook", async () => {
  const hook = await withWebhook({
    respond: ({ text, attempt }) => (text === "a" && attempt === 1 ? answer(429, { retryAfter: "90" }) : answer(200)),
  });
  await hook.send(["a"]);
  await hook.pass(100);
  await hook.send(["b"]);
  await hook.pass(95_000);
  expect(hook.arrivals.map(({ text, attempt }) => text + attempt)).toEqual(["a1", "b1", "a2"]);
  expect(hook.gaps().map((gap) => Math.round(gap / 1000))).toEqual([60, 30]);
});

test("the cap and the rate hold over all partitions, and waiting costs no attempt", async () => {
  const hook = await withWebhook({
    station: { partitions: 3 },
    respond: () => answer(200, { afterMs: 8000 }),
    maxInFlight: 4,
  });
  const fill = async () => {
    for (const partition of [1, 2, 3]) await hook.send(numbered(4), partition);
    await hook.pass(30_000);
  };
  await fill();
  expect(Math.max(...hook.arrivals.map(({ inFlight }) => inFlight))).toBe(4);
  expect(hook.arrivals.splice(0).map(({ attempt }) => attempt)).toEqual(Array(12).fill(1));
  await hook.put({ settings: { maxInFlight: 100, rateLimit: { requests: 2, perMs: 1000 } } });
  await fill();
  expect(hook.arrivals).toHaveLength(12);
  expect(Math.min(...hook.gaps())).toBeGreaterThan(495);
  expect(Math.max(...hook.gaps())).toBeLessThan(505);
});

test("batches fill from every partition, and stay within a mebibyte", async () => {
  const hook = await withWebhook({
    station: { partitions: 2 },
    batchSize: 10,
    paused: true,
    rateLimit: { requests: 1, perMs: 1000 },
  });
  for (const partition of [1, 2]) await hook.send(numbered(20), partition);
  await hook.put({ settings: { paused: false } });
  await hook.pass(10_000);
  const batches = () => hook.arrivals.splice(0).map(({ text }) => JSON.parse(text).messages);
  const small = batches();
  expect(new Set(small.flat().map(({ id }) => id)).size).toBe(40);
  expect(small.slice(1, -1).map(({ length }) => length)).toEqual([10, 10, 10]);
  await hook.send(numbered(5, 400_000));
  await hook.pass(10_000);
  const large = batches();
  expect(large.flat()).toHaveLength(5);
  expect(Math.max(...large.map(({ length }) => length))).toBe(2);
});

test("a key keeps its order through retries while others pass, and a filter skips messages", async () => {
  const hook = await withWebhook({
    respond: ({ text, attempt }) => answer(text === "a1" && attempt === 1 ? 500 : 200),
    orderBy: "Railhead-Key",
    headerFilter: [{ name: "type", pattern: "order.*" }],
  });
  for (const text of ["a1", "a2", "b1"]) await hook.sendWith([`Railhead-Key: ${text[0]}`, "type: order.paid"], text);
  await hook.sendWith(["type: refund"], "skipped");
  await hook.pass(5000);
  expect(hook.texts()).toEqual(["a1", "b1", "a1", "a2"]);
  expect((await hook.status()).waiting).toBe(0);
});

test("a wider filter holds for what is published next, though the sender's catalog is behind", async () => {
  const hook = await withWebhook();
  const { cluster, run } = hook;
  const session = await cluster.login(2);
  await run(session.stations.ensure("other", {}));
  const settings = { headerFilter: [{ name: "type", pattern: "*" }] };
  await hook.put({ station: "other", url: URL, secret: SECRET, settings }, "narrow");
  await hook.pass(10_000);
  expect((await run(session.webhooks.get("narrow"))).status.broker).toBe(1);
  cluster.network.cut(0, 1);
  await run(session.webhooks.put("narrow", { settings: { headerFilter: [] } }));
  await run(publish(session, { station: "other", partition: 1 }, ["untyped"]));
  await hook.pass(100);
  cluster.network.heal();
  await hook.pass(10_000);
  expect(hook.texts()).toEqual(["untyped"]);
});

test("both secrets sign during the overlap, and then the new one alone", async () => {
  const hook = await withWebhook({ secretOverlapMs: 5000 });
  expect((await hook.put({ secret: secretOf("b") })).changes).toEqual(["a new secret"]);
  expect((await hook.put({ secret: secretOf("b") })).changes).toEqual([]);
  for (const text of ["during", "after"]) await hook.send([text]).then(() => hook.pass(6000));
  const [during, after] = hook.arrivals;
  expect(during.headers["webhook-signature"]).toBe(
    `${signatureBy(secretOf("b"), during)} ${signatureBy(SECRET, during)}`,
  );
  expect(after.headers["webhook-signature"]).toBe(signatureBy(secretOf("b"), after));
});

test("another broker goes on when the sender dies, and a stopping one repeats nothing", async () => {
  const hook = await withWebhook({
    station: { partitions: 3 },
    respond: () => answer(200, { afterMs: 300 }),
    maxInFlight: 2,
  });
  const fill = async (prefix) => {
    for (const partition of [1, 2, 3])
      await hook.send(
        numbered(5).map((text) => `${prefix}${partition}.${text}`),
        partition,
      );
    await hook.pass(500);
    expect((await hook.status()).broker).toBe(0);
  };
  await fill("a");
  await hook.run(hook.cluster.terminate(0));
  await hook.pass(15_000);
  expect(hook.texts()).toHaveLength(15);
  await hook.cluster.startAll();
  await hook.pass(10_000);
  await fill("b");
  hook.cluster.cutPower(0);
  await hook.pass(20_000);
  expect(new Set(hook.texts()).size).toBe(30);
  expect(new Set(hook.arrivals.map(({ headers }) => headers["webhook-id"])).size).toBe(30);
  expect(Math.max(...hook.arrivals.map(({ inFlight }) => inFlight))).toBe(2);
  expect(await hook.status()).toMatchObject({ waiting: 0, state: "active" });
});

test("a webhook that keeps failing is a concern until it delivers, and shows no secret anywhere", async () => {
  let status = 503;
  const headers = [{ name: "Authorization", value: "Bearer header-token" }];
  const hook = await withWebhook({ respond: () => answer(status), backoffMs: [5000], request: { headers } });
  const { run, session, cluster } = hook;
  await run(session.messages.removeGroup("orders", "workers"));
  await hook.put({ secret: secretOf("b") });
  await hook.send(["a"]);
  await hook.pass(45_000);
  const overview = await run(session.cluster.overview());
  expect(overview.concerns).toMatchObject([
    { code: "WebhookFailing", message: expect.stringContaining("at https://shop.test/…. The endpoint answered 503.") },
  ]);
  expect(hook.arrivals[0].headers.authorization).toBe("Bearer header-token");
  const audit = await run(session.audit.list({ before: 0, limit: 100 }));
  expect(audit.filter(({ kind }) => kind === "webhook").map(({ detail }) => detail)).toEqual([
    "a new secret",
    expect.stringContaining("station: orders, URL: https://shop.test/…, headers: Authorization, backoffMs"),
  ]);
  const shown = [overview, audit, cluster.log, await run(session.webhooks.list()), cluster.broker(0).sentWebhooks()];
  expect(JSON.stringify(shown)).not.toMatch(/-token|whsec_|YWFhYWFh|YmJiYmJi/);
  expect(cluster.log.filter(({ text }) => text.startsWith("A webhook keeps failing"))).toHaveLength(1);
  status = 200;
  await hook.pass(6000);
  expect((await run(session.cluster.overview())).concerns).toEqual([]);
});

test("a dead endpoint is asked less and less often, and a paused webhook is no concern", async () => {
  const hook = await withWebhook({ respond: () => answer(404) });
  await hook.send(numbered(1000));
  await hook.pass(60_000);
  expect(hook.arrivals.length).toBeLessThan(250);
  await hook.put({ settings: { paused: true } });
  await hook.pass(1000);
  const sent = hook.arrivals.length;
  await hook.pass(60_000);
  expect(await hook.status()).toMatchObject({ state: "paused", waiting: 1000 });
  expect(hook.arrivals).toHaveLength(sent);
  const { concerns } = await hook.run(hook.session.cluster.overview());
  expect(concerns.filter(({ group }) => group === hook.webhook.group)).toEqual([]);
});

test("not even root can join, settle, change, reset or remove a webhook's group", async () => {
  const { session, run, webhook } = await withWebhook();
  const [{ messages }, { group }] = [session, webhook];
  const target = { ...ORDERS, group };
  const calls = [
    () => messages.ensureGroup("orders", group, FROM_THE_START),
    () => messages.pull(target, { maxMessages: 1, waitMs: 0 }),
    () => messages.ackWriter(target, "1-1"),
    () => messages.deadLetter(target, 1, ""),
    () => messages.setGroupPolicy("orders", group, { orderBy: "a" }),
    () => messages.resetGroup("orders", group, { last: 0 }),
    () => messages.removeGroup("orders", group),
  ];
  for (const call of calls) await expect(run(call())).rejects.toThrow('belongs to webhook "shop"');
});

test("removal takes the group along, so that retention goes on, and a station takes its webhooks", async () => {
  const hook = await withWebhook({ station: { retention: { untilAcked: true } }, paused: true });
  const { run, session } = hook;
  await hook.send(["a"]);
  await run(drain(session, GROUP));
  await hook.pass(5000);
  expect(await run(session.stations.partitions("orders"))).toMatchObject([{ messages: 1 }]);
  await run(session.webhooks.remove("shop"));
  await hook.put({ station: "orders", url: URL, secret: SECRET });
  await hook.pass(5000);
  const [{ messages, groups }] = await run(session.stations.partitions("orders"));
  expect([messages, groups.map(({ name }) => name), hook.arrivals]).toEqual([0, ["workers", "webhook:shop:2"], []]);

  await run(session.stations.remove("orders"));
  await run(session.stations.ensure("orders", {}));
  await hook.send(["b"]);
  await hook.pass(2000);
  expect([await run(session.webhooks.list()), hook.arrivals]).toEqual([[], []]);
  const audit = await run(session.audit.list({ before: 0, limit: 3 }));
  expect(audit[2]).toMatchObject({ action: "remove", kind: "webhook", name: "shop", detail: "with station orders" });
});

test("whoever may not read a station can neither send it anywhere nor learn of its webhooks", async () => {
  const { cluster, run, session } = await withWebhook();
  await run(session.managers.set("webhook", "shop", "Webhook a/shop"));
  await run(session.users.put({ name: "other", type: "management", permissions: { read: ["x"], write: ["x"] } }, "p"));
  const { webhooks, audit, managers } = await cluster.login(2, "other", "p");
  const denied = { code: "PermissionDenied" };
  await expect(run(webhooks.put("mine", { station: "orders", url: URL, secret: SECRET }))).rejects.toMatchObject(
    denied,
  );
  await expect(run(webhooks.put("shop", { url: "https://other.test" }))).rejects.toMatchObject(denied);
  await expect(run(webhooks.remove("shop"))).rejects.toMatchObject({ code: "WebhookNotFound" });
  const seen = [
    await run(webhooks.list()),
    await run(managers.list()),
    await run(audit.list({ before: 0, limit: 99 })),
  ];
  expect(JSON.stringify(seen)).not.toContain("shop");
});
