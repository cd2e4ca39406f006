import { beforeAll, describe, expect, test } from "vitest";
import { sharedCluster } from "../support/fixtures.ts";
import { connectMemphis, fetchExactly, followerOf, NO_REDELIVERY, rootOf, textsOf } from "../support/memphis.ts";
import { type Answer, payloadsOf, RestClient, succeeded, type Tokens } from "../support/rest.ts";
import { waitFor } from "../support/wait.ts";

const MIB = 1024 * 1024;
const UNAUTHORIZED = { status: 401, body: { message: "Unauthorized" } };
const cluster = sharedCluster({ env: { RAILHEAD_CONNECTION_TOKEN: "the-connection-token" } });
let root: RestClient;
let anonymous: RestClient;

beforeAll(async () => {
  anonymous = new RestClient(cluster().broker(0));
  root = await RestClient.logIn(cluster().broker(0), rootOf(cluster()));
});

const failure = (status: number, code: string, text: string) => ({
  status,
  body: { success: false, code, error: expect.stringContaining(text) },
});
const lastSequences = async (station: string) =>
  (await cluster().admin().stations.partitions(station)).map(({ lastSequence }) => lastSequence);
const partitionOf = ({ headers }: Answer) => Number(headers["railhead-partition"]);

describe("tokens", () => {
  test("a login gives four keys, durations in milliseconds, and no password", async () => {
    const tokens = await anonymous.tokens(rootOf(cluster()));
    const jwt = expect.stringMatching(/^[\w-]+\.[\w-]+\.[\w-]+$/);
    expect(tokens).toEqual({ jwt, expires_in: 900_000, jwt_refresh_token: jwt, refresh_token_expires_in: 18_000_000 });
    for (const token of [tokens.jwt, tokens.jwt_refresh_token]) {
      expect(Buffer.from(token.split(".")[1] ?? "", "base64url").toString()).not.toContain(cluster().rootPassword);
    }
    const long = await anonymous.tokens(rootOf(cluster()), { token_expiry_in_minutes: 1e18 });
    expect(long.expires_in).toBe(3_153_600_000_000);
    expect((await new RestClient(root.broker, long.jwt).produce("tokens", "x")).status).toBe(200);
  });

  test("a login takes the connection token and the first account, and refuses the rest", async () => {
    const logIn = (body: object | string, query = "") => anonymous.send(`/auth/authenticate${query}`, body);
    const good = { username: "root", password: cluster().rootPassword };
    expect((await logIn({ ...good, username: "Root$1", account_id: 1 }, "?accountId=1")).status).toBe(200);
    expect((await logIn({ username: "root", connection_token: "the-connection-token" })).status).toBe(200);
    for (const wrong of [
      { password: "wrong" },
      { password: "" },
      { password: null, connection_token: "wrong" },
      { username: "nobody" },
      { username: "root$2" },
      { account_id: 2 },
    ]) {
      expect(await logIn({ ...good, ...wrong })).toMatchObject(UNAUTHORIZED);
    }
    expect(await logIn(good, "?accountId=2")).toMatchObject(UNAUTHORIZED);
    expect(await logIn({})).toMatchObject({
      status: 400,
      body: { message: [{ field: "Username", reason: "required" }] },
    });
    expect(await logIn("{")).toMatchObject({ status: 400, body: { message: "The request is not valid JSON." } });
    expect(await logIn("x".repeat(20_000))).toMatchObject({
      status: 413,
      body: { message: expect.stringContaining("16384 bytes") },
    });
  });

  test("a token comes in the header or the query, and serves only its own purpose", async () => {
    const { jwt, jwt_refresh_token: refresh } = await anonymous.tokens(rootOf(cluster()));
    expect((await anonymous.produce("tokens", "x", `?authorization=${jwt}`)).status).toBe(200);
    for (const authorization of ["", jwt, `Bearer ${jwt}x`, `Bearer ${refresh}`]) {
      expect(await anonymous.produce("tokens", "x", "", { authorization })).toMatchObject(UNAUTHORIZED);
    }
    for (const route of ["produce/single", "produce/batch", "consume/batch", "consume/fetch", "consume/settle"]) {
      expect(await anonymous.send(`/stations/tokens/${route}`, {})).toMatchObject(UNAUTHORIZED);
    }
    expect(await anonymous.send("/auth/refreshToken", { jwt_refresh_token: jwt })).toMatchObject(UNAUTHORIZED);
    expect(await anonymous.send("/auth/refreshToken", {})).toMatchObject(UNAUTHORIZED);
    expect((await anonymous.send("/auth/refreshToken", "{")).status).toBe(400);
  });

  test("a token that has been in use still expires", async () => {
    const client = await waitFor("a short-lived token to be used", async () => {
      const { jwt } = await anonymous.tokens(rootOf(cluster()), { token_expiry_in_minutes: 0.02 });
      const brief = new RestClient(root.broker, jwt);
      return (await brief.produce("tokens", "x")).status === 200 && brief;
    });
    await waitFor("it to expire", async () => (await client.produce("tokens", "x")).status === 401);
    expect(await client.produce("tokens", "x")).toMatchObject(UNAUTHORIZED);
  });

  test("changed rights, a new password and a removal reach a token that is in use", async () => {
    const { users } = cluster().admin(0);
    const allow = (read: string[], write: string[], password?: string) =>
      users.put({ name: "app", type: "application", permissions: { read, write } }, password);
    await allow([], ["mine*"], "first");
    const tokens = await anonymous.tokens({ user: "app", password: "first" });
    const app = new RestClient(root.broker, tokens.jwt);
    expect((await app.produce("mine", "x")).status).toBe(200);
    expect(await app.produce("theirs", "x")).toMatchObject(failure(403, "PermissionDenied", '"theirs"'));
    await expect(app.consume("mine")).rejects.toThrow("Status 403");
    await expect(app.fetch("mine")).rejects.toThrow("Status 403");
    expect((await app.settle("mine", "ack", await root.fetch("mine"))).status).toBe(403);
    expect((await app.send("/monitoring/getResourcesUtilization")).status).toBe(403);

    await allow(["mine"], []);
    expect((await app.produce("mine", "x")).status).toBe(403);
    expect(await app.consume("mine")).toHaveLength(1);

    await allow(["mine"], ["mine"], "second");
    expect(await app.produce("mine", "x")).toMatchObject(UNAUTHORIZED);
    expect(await app.send("/auth/refreshToken", tokens)).toMatchObject(UNAUTHORIZED);

    const again = await RestClient.logIn(root.broker, { user: "app", password: "second" });
    const elsewhere = again.on(cluster().broker(2));
    for (const client of [again, elsewhere]) expect((await client.produce("mine", "x")).status).toBe(200);
    await users.remove("app");
    expect(await again.produce("mine", "x")).toMatchObject(UNAUTHORIZED);
    await waitFor("another broker to know", async () => (await elsewhere.produce("mine", "x")).status === 401);
  });
});

describe("producing", () => {
  test("a missing station is made as an SDK would make it, and an SDK reads the message", async () => {
    const answer = await root.produce("Made.By-Rest", "héllo", "", { "content-type": "text/plain", "trace-id": "7" });
    expect(answer.body).toEqual({ success: true, error: null });
    expect(answer.headers).toMatchObject({ "railhead-partition": "1", "railhead-sequence": "1" });
    const memphis = await connectMemphis(cluster().broker(1), rootOf(cluster()));
    await memphis.producer({ stationName: "made-by-sdk", producerName: "p" });
    const { stations } = cluster().admin();
    expect((await stations.get("made.by-rest")).settings).toEqual((await stations.get("made-by-sdk")).settings);
    const messages = await fetchExactly(
      await memphis.consumer({ stationName: "made.by-rest", consumerName: "c", ...NO_REDELIVERY }),
      1,
    );
    expect(textsOf(messages)).toEqual(["héllo"]);
    expect(messages[0]?.getHeaders()).toMatchObject({ "Trace-Id": "7", "Content-Type": "text/plain" });

    await cluster().admin(1).stations.remove("made.by-rest");
    await waitFor("the station to be made again", async () => {
      succeeded(await root.produce("made.by-rest", "again"));
      return stations.get("made.by-rest");
    });
  });

  test("headers are kept as text, without credentials and without those of the hop", async () => {
    succeeded(
      await root.produce("headers", "x", "", {
        cookie: "session=secret",
        "proxy-authorization": "Basic secret",
        connection: "keep-alive, X-Hop",
        "x-hop": "1",
        te: "trailers",
        "x-original-uri": `/stations/headers/produce/single?authorization=${root.token}`,
        "x-utf8": Buffer.from("né: 日本").toString("latin1"),
        "x-twice": ["a", "b"],
        "Nats-Msg-Id": "one",
      }),
    );
    expect((await root.fetch("headers"))[0]?.headers).toEqual({
      "Content-Type": "application/json",
      Host: `${root.broker.host}:${root.broker.ports.rest}`,
      "X-Utf8": "né: 日本",
      "X-Twice": "a, b",
      "msg-id": "one",
    });
    expect(await root.produce("headers", "x", "", { "x-latin1": "né" })).toMatchObject(
      failure(400, "InvalidArgument", "is not UTF-8"),
    );
    expect(await root.produce("headers", "x", "", { $memphis_producedBy: "x" })).toMatchObject(
      failure(400, "InvalidArgument", "reserved"),
    );
    expect((await root.produce("headers", "x", "", { "Nats-Expected-Last-Sequence": "1" })).status).toBe(400);
  });

  test("Debezium Server's requests work through a follower", async () => {
    await cluster().admin().stations.ensure("cdc", {});
    const sink = new RestClient(await followerOf(cluster(), "cdc"));
    const java = { Connection: "Upgrade, HTTP2-Settings", "HTTP2-Settings": "AAEAAEAAAAIAAAAB", Upgrade: "h2c" };
    const lifetimes = { token_expiry_in_minutes: 60, refresh_token_expiry_in_minutes: 1440 };
    const post = async (path: string, body: object) =>
      succeeded(await sink.send<Tokens>(path, { ...body, ...lifetimes }, { headers: java }));
    const first = await post("/auth/authenticate", { username: "root", password: cluster().rootPassword });
    const tokens = await post("/auth/refreshToken", { jwt_refresh_token: first.jwt_refresh_token });
    expect(Object.keys(tokens).sort()).toEqual(["expires_in", "jwt", "jwt_refresh_token", "refresh_token_expires_in"]);
    expect(tokens).toMatchObject({ expires_in: 3_600_000, refresh_token_expires_in: 86_400_000 });

    const types = ["application/json", "application/cloudevents+json", "avro/bytes"];
    for (const type of types) {
      const headers = { ...java, Authorization: `Bearer: ${tokens.jwt}`, "X-DEBEZIUM-OP": "Yw==" };
      succeeded(await sink.produce("cdc", '{"op": "c"}', "", { ...headers, "content-type": type }));
    }
    const Host = expect.any(String);
    expect(await root.consume("cdc")).toEqual(
      types.map((type) => ({
        message: '{"op": "c"}',
        headers: { Host, "Content-Type": type, "X-Debezium-Op": "Yw==" },
      })),
    );
  });

  test("a partition is chosen by key, by number or in turn, also after some are added", async () => {
    const { stations } = cluster().admin(0);
    await stations.ensure("parts", { partitions: 3 });
    const to = async (query: string) => partitionOf(await root.produce("parts", "x", query));
    expect([await to(""), await to(""), await to("")].sort((a, b) => a - b)).toEqual([1, 2, 3]);
    expect([await to("?partition_key=a"), await to("?partition_key=key")]).toEqual([1, 2]);
    expect([await to("?partition_key=h%C3%A9llo"), await to("?partition_number=2")]).toEqual([3, 2]);
    expect(await root.produce("parts", "x", "?partition_number=4")).toMatchObject(
      failure(404, "PartitionNotFound", "1 to 3"),
    );
    for (const query of ["number=x", "number=1&partition_key=a", "key=", "key=a&partition_key=b"]) {
      expect((await root.produce("parts", "x", `?partition_${query}`)).status).toBe(400);
    }
    expect(await lastSequences("parts")).toEqual([2, 3, 2]);
    await stations.update("parts", { partitions: 4 });
    expect(await to("?partition_key=a")).toBe(4);
  });

  test("a repeated msg-id is stored once, through any broker, alone or in a batch", async () => {
    await cluster().admin().stations.ensure("once", { partitions: 3 });
    const duplicates = [];
    for (const client of cluster().brokers.map((broker) => root.on(broker))) {
      const { headers } = await client.produce("once", "x", "", { "Msg-Id": "order-42" });
      expect(headers).toMatchObject({ "railhead-partition": "3", "railhead-sequence": "1" });
      duplicates.push(headers["railhead-duplicate"]);
      succeeded(await client.produceBatch("once", [{}, {}, {}, {}], "", { "msg-id": "batch" }));
    }
    expect(duplicates).toEqual(["false", "true", "true"]);
    expect((await lastSequences("once")).reduce((sum, count) => sum + count)).toBe(5);
    expect(await root.produce("once", "x", "", { "msg-id": "x".repeat(257) })).toMatchObject(
      failure(400, "InvalidArgument", "256 bytes"),
    );
  });

  test("a batch keeps its order and its numbers, and one that is malformed stores nothing", async () => {
    const texts = Array.from(
      { length: 5000 },
      (_, at) => `{"id":9007199254740993,"at":${at},"x":"${"x".repeat(1500)}"}`,
    );
    expect((await root.produceBatch("batches", `[${texts.join()}]`)).body).toEqual({ success: true, error: null });
    succeeded(await root.produceBatch("batches", []));
    expect(await root.produceBatch("batches", [{}, 1])).toMatchObject({
      status: 400,
      body: { success: false, error: [expect.stringContaining("item 2")], sent: 0 },
    });
    expect((await root.produceBatch("batches", `[${"{},".repeat(5000)}{}]`)).status).toBe(413);
    expect(await lastSequences("batches")).toEqual([5000]);
    expect(payloadsOf(await root.fetchExactly("batches", 5000))).toEqual(texts);
  });

  test("a schema violation gets 400 and makes one dead letter, and a batch stops at it", async () => {
    const { schemas, stations, deadLetters } = cluster().admin();
    await schemas.put("order", { type: "json", definition: '{"type":"object","required":["id"]}', activate: true });
    for (const name of ["checked", "checked-batch"]) await stations.ensure(name, { schema: "order" });
    const awaitDeadLetters = (station: string) =>
      waitFor("a dead letter", async () => {
        const listed = await deadLetters.list(station, { after: 0, limit: 10 });
        return listed.length > 0 && listed;
      });

    expect(await root.produceBatch("checked-batch", [{ id: 1 }, {}, { id: 3 }, {}])).toMatchObject({
      status: 400,
      body: { success: false, error: [expect.stringMatching(/^Message 2: Schema validation/)], sent: 1 },
    });
    expect(await root.produce("checked", { name: "x" })).toMatchObject(failure(400, "SchemaViolation", "id"));
    succeeded(await root.produce("checked", { id: 1 }));
    for (const station of ["checked", "checked-batch"]) {
      expect(await awaitDeadLetters(station)).toMatchObject([{ violation: expect.stringContaining("id") }]);
      expect(await lastSequences(station)).toEqual([1]);
    }
  });

  test("the Content-Type says whether an Avro message is binary", async () => {
    const { schemas, stations } = cluster().admin();
    const definition = JSON.stringify({ type: "record", name: "Row", fields: [{ name: "id", type: "int" }] });
    await schemas.put("row", { type: "avro", definition, activate: true });
    await stations.ensure("rows", { schema: "row" });
    const binary = { "content-type": "avro/bytes" };
    succeeded(await root.produce("rows", Buffer.of(0x54), "", binary));
    succeeded(await root.produce("rows", { id: 42 }));
    expect(await root.produce("rows", Buffer.of(0x54))).toMatchObject(failure(400, "SchemaViolation", "not JSON"));
    expect((await root.produce("rows", Buffer.of(0x80), "", binary)).status).toBe(400);
  });

  test("what is too large or badly named is refused with the reason", async () => {
    succeeded(await root.produce("sizes", Buffer.alloc(8 * MIB - 1000)));
    succeeded(await root.produce("sizes", ""));
    succeeded(await root.produce("x".repeat(128), "x"));
    const tooLarge = failure(413, "MessageTooLarge", `${8 * MIB} bytes`);
    expect(await root.produce("sizes", Buffer.alloc(8 * MIB))).toMatchObject(tooLarge);
    expect(await root.produce("sizes", Buffer.alloc(20 * MIB))).toMatchObject(tooLarge);
    const chunked = { "transfer-encoding": "chunked" };
    expect(await root.produce("sizes", Buffer.alloc(20 * MIB), "", chunked)).toMatchObject(tooLarge);
    expect((await root.produceBatch("sizes", Buffer.alloc(9 * MIB))).status).toBe(413);
    expect(await root.produce("a%20b", "x")).toMatchObject(failure(400, "InvalidArgument", "valid station name"));
    expect(await root.produce("sizes", "x", "", { "content-type": "?" })).toMatchObject(
      failure(400, "InvalidArgument", "Content-Type"),
    );
    expect(await lastSequences("sizes")).toEqual([2]);
  });
});

test("status is open to all, resources to managers, and any origin may call", async () => {
  expect(await anonymous.send("/monitoring/status")).toMatchObject({ status: 200, body: { status: "ok" } });
  expect(await anonymous.send("/monitoring/getResourcesUtilization")).toMatchObject(UNAUTHORIZED);
  const used = succeeded(await root.send<Record<string, number>>("/monitoring/getResourcesUtilization"));
  for (const key of ["cpu", "memory", "storage"]) expect(used[key]).toBeGreaterThan(0);

  const preflight = await fetch(`http://${root.broker.host}:${root.broker.ports.rest}/stations/a/produce/single`, {
    method: "OPTIONS",
    headers: {
      origin: "https://example.com",
      "access-control-request-method": "POST",
      "access-control-request-headers": "authorization",
    },
  });
  expect(preflight.status).toBe(204);
  expect(preflight.headers.get("access-control-allow-headers")).toBe("authorization");
  expect((await anonymous.produce("a", "x")).headers["access-control-allow-origin"]).toBe("*");
});

test("no answer and no log repeats a token from a URL", async () => {
  const query = `?authorization=${root.token}`;
  const answers = [await anonymous.send(`/nothing${query}`), await anonymous.produce("%zz", "x", query)];
  expect(answers.map(({ status }) => status)).toEqual([404, 400]);
  const logs = cluster().brokers.map((broker) => broker.logs());
  expect(JSON.stringify([answers, logs])).not.toMatch(/eyJ[\w-]+\.eyJ/);
});
