// The admin HTTP API on three real brokers: who may do what, what is refused, and that its description is true.

import { once } from "node:events";
import { request as requestByTls } from "node:https";
import { Ajv2020 } from "ajv/dist/2020.js";
import { describe, expect, test } from "vitest";
import { ROUTES } from "../../model/routes.ts";
import { AdminHttp, consoleUrl } from "../support/admin-http.ts";
import { makeAuthority } from "../support/certificates.ts";
import { sharedCluster, testCluster, testDirectory } from "../support/fixtures.ts";
import { rootOf } from "../support/memphis.ts";
import { RestClient } from "../support/rest.ts";
import { writeTlsFiles } from "../support/tls-files.ts";

const WAIT = { timeout: 60_000 };
const ORDER = '{"type":"object","required":["id"]}';
const text = (data: string) => ({ encoding: "text", data });

const cluster = sharedCluster();
const anonymous = () => new AdminHttp(cluster().broker(0));
const asRoot = () => AdminHttp.withToken(cluster().broker(0), rootOf(cluster()));

async function addUser(name: string, type: string, permissions: object = { read: ["*"], write: ["*"] }) {
  await (await asRoot()).ok("POST /users", { name, type, permissions, password: `${name}-password` });
  return { user: name, password: `${name}-password` };
}

/** One request that succeeds for every route, in an order in which they can be made. All is named `name`. */
function tour(name: string): [route: keyof typeof ROUTES, body?: object, query?: string][] {
  const rights = { type: "application", permissions: { read: ["*"], write: ["*"] } };
  return [
    ["GET /session"],
    ["GET /overview"],
    ["POST /schemas", { name, type: "json", definition: ORDER }],
    ["POST /schemas/:schema/versions", { definition: '{"type":"object"}' }],
    ["GET /schemas"],
    ["GET /schemas/:schema"],
    ["GET /schemas/:schema/diff", undefined, "?from=1&to=2"],
    ["POST /schemas/:schema/try", { payload: text("{}") }],
    ["POST /schemas/:schema/activate", { version: 1 }],
    ["POST /stations", { name, settings: { schema: name, subjects: ["orders.*"] } }],
    ["PATCH /stations/:station", { retention: { maxMessages: 10 } }],
    ["POST /stations/:station/messages", { payload: text('{"id":1}'), subject: "orders.new" }],
    ["POST /stations/:station/groups", { name, policy: { backoffMs: [1] } }],
    ["PATCH /stations/:station/groups/:group", { ackWaitMs: 60_000, maxDeliveries: 5 }],
    ["PATCH /stations/:station/groups/:group/policy", { redrive: { afterMs: 3_600_000, maxRounds: 1 } }],
    ["GET /stations"],
    ["GET /stations/:station"],
    ["GET /stations/:station/status"],
    ["GET /history", undefined, `?station=${name}`],
    ["GET /lineage"],
    ["GET /stations/:station/clients"],
    ["GET /stations/:station/contents"],
    ["GET /stations/:station/expiring-dead-letters", undefined, "?maxAgeMs=1"],
    ["GET /stations/:station/manifest"],
    ["GET /stations/:station/messages"],
    ["GET /stations/:station/messages/:sequence"],
    ["GET /stations/:station/last-message", undefined, "?subject=orders.new"],
    ["GET /stations/:station/dead-letters"],
    ["GET /stations/:station/dead-letters/:id"],
    ["POST /stations/:station/search", { query: { fields: [{ path: "id", value: "1" }] } }],
    ["GET /stations/:station/messages/:sequence/journey"],
    ["POST /stations/:station/dead-letters/query", { filter: { reason: "broken" }, order: "newest" }],
    ["POST /stations/:station/dead-letters/drop-matching", { filter: { reason: "another" } }],
    ["POST /stations/:station/dead-letters/resend-matching", { filter: { group: name } }],
    ["POST /stations/:station/dead-letters/resend", { ids: "all" }],
    ["POST /stations/:station/groups/:group/skip", { sequence: 1 }],
    ["POST /stations/:station/dead-letters/drop", { ids: "all" }],
    ["POST /stations/:station/groups/:group/reset-preview", { to: { sequence: 1 } }],
    ["POST /stations/:station/groups/:group/reset", { to: { sequence: 1 } }],
    ["DELETE /stations/:station/groups/:group"],
    [
      "POST /webhooks",
      { name, station: name, url: "http://127.0.0.1:9", secret: "a".repeat(32), settings: { paused: true } },
    ],
    ["PATCH /webhooks/:webhook", { settings: { batchSize: 2, paused: false } }],
    ["POST /webhooks/:webhook/retry", {}],
    ["GET /webhooks"],
    ["GET /webhooks/:webhook"],
    ["DELETE /webhooks/:webhook"],
    ["PUT /routes/:route", { station: name, settings: { to: ["elsewhere"], filter: "payload.id > 0" } }],
    ["GET /routes"],
    ["GET /routes/:route"],
    ["POST /routes/:route/preview", { limit: 1 }],
    ["DELETE /routes/:route"],
    ["DELETE /stations/:station/messages/:sequence"],
    ["POST /stations/:station/purge-subject", { subject: "orders.*" }],
    ["POST /stations/:station/purge", {}],
    ["DELETE /stations/:station"],
    ["POST /stations", { name: `kv_${name}`, settings: { subjects: [`$KV.${name}.>`] } }],
    ["GET /stations/:station/keys"],
    ["GET /stations/:station/key-history", undefined, "?key=a"],
    ["DELETE /schemas/:schema"],
    ["POST /users", { name, password: "one", ...rights }],
    ["PUT /users/:user", { password: "two", ...rights }],
    ["PATCH /users/:user", { permissions: { admin: [name] } }],
    ["GET /users"],
    ["GET /quotas"],
    ["GET /users/:user/quotas"],
    ["DELETE /users/:user"],
    ["POST /users", { name, password: "one", ...rights }],
    ["DELETE /users", undefined, `?name=${name}`],
    ["GET /audit"],
    ["DELETE /session"],
  ];
}

async function giveUpOne(station: string) {
  const rest = await RestClient.logIn(cluster().broker(1), rootOf(cluster()));
  const fetched = await rest.fetchExactly(station, 1, { consumer_group: station });
  expect((await rest.settle(station, "dead_letter", fetched, { reason: "broken" })).status).toBe(200);
}

describe("every route", () => {
  const NEED_NO_SIGN_IN = ["POST /session", "POST /tokens"];
  /** The browser's tests have a bucket. */
  const NEED_A_BUCKET = ["GET /archives", "POST /archives/restore"];

  test("answers as its description says, and refuses a viewer's change", async () => {
    const root = await asRoot();
    const viewer = await AdminHttp.withToken(cluster().broker(2), await addUser("onlooker", "viewer"));
    const { paths } = await anonymous().ok("GET /openapi.json");
    const ajv = new Ajv2020();
    const steps = tour("tour");
    let deadLetterId = 0;
    for (const [route, body, query = ""] of steps) {
      if (route === "GET /stations/:station/status") {
        await giveUpOne("tour");
        deadLetterId = (await root.ok("GET /stations/tour/dead-letters"))[0].id;
      }
      if (route.endsWith("/keys")) await root.produce("kv_tour", "1", { subject: "$KV.tour.a" });
      const request =
        route
          .replace(/:station(?=\/key)/, "kv_tour")
          .replace(":id", `${deadLetterId}`)
          .replace(":sequence", "1")
          .replace(/:\w+/g, "tour") + query;
      const onlyLooks = /^GET|\/(try|search|query|reset-preview)$|\/session$/.test(route);
      expect([route, (await viewer.send(request, body)).status]).toEqual([route, onlyLooks ? 200 : 403]);
      const answer = await root.ok(request, body);
      const [method, path] = route.split(" ");
      const { requestBody, responses } = paths[`/api/v1${path.replace(/:(\w+)/g, "{$1}")}`][method.toLowerCase()];
      const errorsIn = (part, value) =>
        ajv.validate(part.content["application/json"].schema, value) ? [] : ajv.errors;
      expect([route, errorsIn(responses[200], answer), body ? errorsIn(requestBody, body) : []]).toEqual([
        route,
        [],
        [],
      ]);
    }
    const toured = [...steps.map(([route]) => route), ...NEED_NO_SIGN_IN, ...NEED_A_BUCKET];
    expect([...new Set(toured)].sort()).toEqual(Object.keys(ROUTES).sort());
  });

  test("is described, and all but two need a sign-in", async () => {
    const { paths } = await anonymous().ok("GET /openapi.json");
    const described = Object.entries<object>(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path.slice(7).replace(/\{(\w+)\}/g, ":$1")}`),
    );
    expect(described.sort()).toEqual(Object.keys(ROUTES).sort());
    const open = [];
    for (const route of described) {
      if ((await anonymous().send(route.replace(/:\w+/g, "1"))).status !== 401) open.push(route);
    }
    expect(open).toEqual(NEED_NO_SIGN_IN);
    expect(paths["/api/v1/tokens"].post.security).toEqual([]);
  });
});

describe("a sign-in", () => {
  test("is refused to a wrong password and to an application user", async () => {
    const { user: username, password } = await addUser("app", "application");
    for (const route of ["POST /session", "POST /tokens"]) {
      const wrong = await anonymous().send(route, { username: "root", password: "guess" });
      expect(wrong).toMatchObject({ status: 401, body: { message: "The user name or the password is wrong." } });
      const refused = await anonymous().send(route, { username, password });
      expect(refused).toMatchObject({ status: 403, body: { message: expect.stringContaining("application user") } });
      expect(refused.headers.has("set-cookie")).toBe(false);
    }
  });

  test("ends on every broker when it signs out, and the user's others go on", async () => {
    const first = cluster().broker(0);
    const leaving = await AdminHttp.withCookie(first, rootOf(cluster()));
    const staying = await AdminHttp.withCookie(first, rootOf(cluster()));
    const copies = [leaving, staying].flatMap((client) => cluster().brokers.map((broker) => client.on(broker)));
    const statuses = () => Promise.all(copies.map(async (client) => (await client.send("GET /stations")).status));
    await leaving.ok("DELETE /session");
    await expect.poll(statuses, WAIT).toEqual([401, 401, 401, 200, 200, 200]);
  });

  test.each([
    ["removed", "DELETE", undefined],
    ["given-a-password", "PUT", { type: "management", permissions: { read: ["*"], write: ["*"] }, password: "new" }],
    ["made-an-application", "PUT", { type: "application", permissions: { read: ["*"], write: ["*"] } }],
  ])("holds on every broker, until its user is %s", async (name, method, body) => {
    const login = await addUser(name, "management");
    const first = cluster().broker(0);
    const clients = [await AdminHttp.withToken(first, login), await AdminHttp.withCookie(first, login)];
    const everywhere = clients.flatMap((client) => cluster().brokers.map((broker) => client.on(broker)));
    const statuses = () => Promise.all(everywhere.map(async (client) => (await client.send("GET /stations")).status));
    expect(await statuses()).toEqual(Array(6).fill(200));
    await (await asRoot()).ok(`${method} /users/${name}`, body);
    await expect.poll(statuses, WAIT).toEqual(Array(6).fill(401));
  });

  test("is a cookie that scripts and other sites cannot use", async () => {
    const credentials = { username: "root", password: cluster().rootPassword };
    const cookieWith = async (headers) =>
      (await anonymous().send("POST /session", credentials, headers)).headers.get("set-cookie");
    expect(await cookieWith({})).toMatch(/^railhead-\w+=[\w.-]+; Max-Age=43200; Path=\/; HttpOnly; SameSite=Strict$/);
    expect(await cookieWith({ origin: "https://localhost" })).toMatch(/; Secure$/);
    expect(await cookieWith({ "sec-fetch-site": "cross-site" })).toBeNull();
    expect(await cookieWith({ "content-type": "text/plain" })).toBeNull();
  });

  test("changes nothing by its cookie alone", async () => {
    const browser = await AdminHttp.withCookie(cluster().broker(1), rootOf(cluster()));
    const other = await AdminHttp.withCookie(cluster().broker(1), await addUser("other", "management"));
    const bare = new AdminHttp(browser.broker, { cookie: browser.headers.cookie });
    const create = async (client, headers = {}) =>
      (await client.send("POST /stations", { name: "forged" }, headers)).status;
    expect(await create(bare)).toBe(403);
    expect(await create(bare, { "x-csrf-token": other.headers["x-csrf-token"] })).toBe(403);
    expect(await create(browser, { "sec-fetch-site": "same-site" })).toBe(403);
    expect((await bare.send("GET /stations/forged")).status).toBe(404);
    expect(await create(browser, { "sec-fetch-site": "same-origin" })).toBe(200);
  });

  test("is not made of a cookie's session token or of the REST gateway's token", async () => {
    const { cookie } = (await AdminHttp.withCookie(cluster().broker(0), rootOf(cluster()))).headers;
    const { token } = await RestClient.logIn(cluster().broker(0), rootOf(cluster()));
    for (const sessionToken of [cookie.split("=")[1], token]) {
      expect(
        (await anonymous().send("GET /session", undefined, { authorization: `Bearer ${sessionToken}` })).status,
      ).toBe(401);
    }
  });

  test("shows only the stations that its user may use", async () => {
    const root = await asRoot();
    for (const name of ["mine", "theirs"]) await root.ok("POST /stations", { name });
    const login = await addUser("narrow", "management", { read: ["mine"], write: [] });
    const narrow = await AdminHttp.withToken(cluster().broker(0), login);
    expect((await narrow.ok("GET /overview")).stations).toMatchObject([{ name: "mine" }]);
    for (const part of ["", "/status", "/messages", "/manifest", "/clients", "/dead-letters"]) {
      expect([part, (await narrow.send(`GET /stations/theirs${part}`)).status]).toEqual([part, 403]);
    }
    expect((await narrow.send("POST /stations/mine/purge", {})).status).toBe(403);
  });
});

test("every answer forbids inline code, other hosts and framing", async () => {
  const get = (path: string) => fetch(consoleUrl(cluster().broker(0)) + path);
  const page = await (await get("/")).text();
  const script = /src="\.(\/assets\/[^"]+\.js)"/.exec(page)?.[1] ?? "";
  const lifetimes = { "/": "no-cache", [script]: "public, max-age=31536000, immutable" };
  for (const path of ["/", script, "/api/v1/overview", "/api/v1/stations/%zz", "/missing"]) {
    const headers = Object.fromEntries((await get(path)).headers);
    expect(headers).toMatchObject({
      "x-content-type-options": "nosniff",
      "cache-control": lifetimes[path] ?? "no-store",
    });
    expect(headers["content-security-policy"]).toMatch(
      /^default-src 'none'; script-src 'self'; style-src 'self';.* frame-ancestors 'none'/,
    );
    expect(headers["access-control-allow-origin"]).toBeUndefined();
  }
});

test("what a resource manages is marked and cannot be changed, but can be operated", async () => {
  const root = await asRoot();
  await root.ok("POST /stations", { name: "kept" });
  await root.ok("POST /schemas", { name: "kept", type: "json", definition: ORDER });
  await addUser("kept", "viewer");
  await root.ok(...tour("kept").find(([route]) => route === "POST /webhooks"));
  await root.ok("PUT /routes/kept", { station: "kept", settings: { to: ["another"], paused: true } });
  for (const kind of ["station", "schema", "user", "webhook", "route"] as const) {
    await cluster().admin().managers.set(kind, "kept", "Resource shop/kept");
    expect(await root.ok(`GET /${kind}s`)).toContainEqual(
      expect.objectContaining({ name: "kept", manager: "Resource shop/kept" }),
    );
  }
  const changes = tour("kept").filter(([route]) => /^(PATCH|PUT|DELETE) \/\w+\/:\w+$|versions|activate/.test(route));
  expect(changes).toHaveLength(12);
  for (const [route, body] of changes) {
    const reply = await root.send(route.replace(/:\w+/, "KEPT"), body);
    expect(reply).toMatchObject({
      status: 409,
      body: { message: expect.stringContaining("managed by Resource shop/kept") },
    });
  }
  await root.produce("kept", "one");
  expect(await root.ok("POST /stations/kept/purge", {})).toEqual({ count: 1 });
});

test("an edit saves only its own fields, and is refused if one of them has changed meanwhile", async () => {
  const root = await asRoot();
  await root.ok("POST /stations", { name: "edited", settings: { retention: { maxMessages: 100 } } });
  await root.ok("POST /stations/edited/groups", { name: "g" });
  await root.ok("POST /schemas", { name: "edited", type: "json", definition: ORDER });
  const made = await root.ok("POST /users", { name: "edited", type: "application", password: "a password" });
  expect(made).toMatchObject({ permissions: { read: [], write: [] }, warning: expect.stringContaining("no station") });
  for (const [route, body] of [
    ["PATCH /stations/edited", { retention: { maxAgeMs: 60_000 }, expected: { retention: { maxAgeMs: 0 } } }],
    ["PATCH /stations/edited/groups/g/policy", { orderBy: "Key", expected: { orderBy: "" } }],
    ["PATCH /users/edited", { permissions: { read: ["a"] }, expected: { permissions: { read: [] } } }],
    ["POST /schemas/edited/versions", { definition: "{}", activate: true, expected: { activeVersion: 1 } }],
  ] as const) {
    await root.ok(route, body);
    expect([route, (await root.send(route, body)).status]).toEqual([route, 409]);
  }
  expect((await root.ok("GET /stations/edited")).settings.retention).toMatchObject({
    maxAgeMs: 60_000,
    maxMessages: 100,
  });
});

test("messages come back byte for byte, decoded by their own version, and are not consumed", async () => {
  const root = await asRoot();
  const definition = (field: string) => `syntax = "proto3"; message Reading { string ${field} = 1; }`;
  await root.ok("POST /schemas", { name: "reading", type: "protobuf", definition: definition("place") });
  await root.ok("POST /stations", { name: "readings", settings: { schema: "reading", schemaMode: "observe" } });
  const payload = { encoding: "base64", data: Buffer.from("\n\x04Oslo").toString("base64") };
  const headers = [{ name: "msg-id", value: "första" }];
  const first = { partition: 1, sequence: 1, duplicate: false };
  expect(await root.produce("readings", "", { payload, headers })).toEqual(first);
  expect(await root.produce("readings", "", { payload, headers })).toEqual({ ...first, duplicate: true });
  await root.ok("POST /schemas/reading/versions", { definition: definition("city"), activate: true });
  await root.produce("readings", "", { payload });
  await root.produce("readings", "\uFEFFnot protobuf 🚂");

  const { messages, next } = await root.on(cluster().broker(2)).ok("GET /stations/readings/messages");
  expect(messages).toMatchObject([
    {
      id: "första",
      payload,
      headers: expect.arrayContaining(headers),
      decoded: { text: expect.stringContaining('"place": "Oslo"') },
    },
    { decoded: { version: 2, text: expect.stringContaining('"city": "Oslo"') } },
    { payload: text("\uFEFFnot protobuf 🚂"), decoded: { problem: expect.any(String) } },
  ]);
  expect((await root.ok(`GET /stations/readings/messages?sequence=${next}`)).messages).toEqual([]);
  expect((await root.ok("GET /stations/readings/status")).groups).toEqual([]);

  await root.ok("PATCH /stations/readings", { schema: "" });
  await root.ok("DELETE /schemas/reading");
  const [orphan] = (await root.ok("GET /stations/readings/messages?timeMs=0&limit=1")).messages;
  expect(orphan).toMatchObject({ payload, decoded: { problem: expect.stringContaining("reading") } });
});

test("bad input is refused with its cause, and changes nothing", async () => {
  const root = await asRoot();
  await root.ok("POST /stations", { name: "plain" });
  await root.ok("POST /schemas", { name: "plain", type: "json", definition: ORDER });
  await addUser("plain", "viewer");
  const [before] = await root.ok("GET /audit?limit=1");
  const produce = "POST /stations/plain/messages";
  const withHeader = (name: string, value: string) => ({ payload: text(""), headers: [{ name, value }] });
  const cases: [string, object | string | undefined, number, string][] = [
    ["POST /stations", "{", 400, "must be JSON"],
    ["POST /stations", "", 400, "must be JSON"],
    ["POST /stations", undefined, 400, "must be an object"],
    ["POST /stations", { name: "a b" }, 400, "not a valid station name"],
    ["POST /stations", { name: "PLAIN" }, 409, "exists already"],
    ["PATCH /stations/plain", { retention: { maxAge: 5 } }, 400, 'retention: has no field "maxAge"'],
    ["PATCH /stations/plain", { partitions: "2" }, 400, "partitions: must be a number"],
    ["PATCH /stations/plain", { partitions: 1.5 }, 400, "partitions"],
    ["PATCH /stations/plain", { schema: "missing" }, 404, "missing"],
    ["GET /stations/missing/status", undefined, 404, "missing"],
    ["GET /stations/plain/messages?limit=201", undefined, 400, "limit"],
    ["GET /stations/plain/messages?sequence=x", undefined, 400, "sequence"],
    ["GET /stations/plain/messages?sequence=1&timeMs=1", undefined, 400, "either"],
    ["GET /stations/plain/messages?partition=2", undefined, 404, "artition"],
    ["GET /stations/plain/dead-letters/first", undefined, 400, "whole number"],
    ["GET /stations/plain/dead-letters/7", undefined, 404, "does not exist"],
    ["POST /stations/plain/dead-letters/drop", {}, 400, '"all" or a list'],
    ["POST /stations/plain/groups/none/reset", { to: { sequence: 1, last: 1 } }, 400, "expected one of"],
    ["POST /stations/plain/groups/none/reset", { to: { sequence: 1 } }, 404, "none"],
    [produce, { payload: { encoding: "base64", data: "not base64!" } }, 400, "not base64"],
    [produce, withHeader("A", "1\r\nB: 2"), 400, "on one line"],
    [produce, withHeader("A: B", "1"), 400, "without spaces"],
    [produce, withHeader("$memphis_producedBy", "another"), 400, "reserved"],
    [produce, { payload: text("x".repeat(8 * 2 ** 20 + 1)) }, 413, "bytes"],
    ["POST /tokens", { username: "x".repeat(20_000), password: "" }, 413, "16384 bytes"],
    ["POST /schemas", { name: "plain", type: "json", definition: "{}" }, 409, "exists already"],
    ["POST /schemas/plain/versions", { definition: "{\n,}" }, 400, "line 2"],
    ["POST /schemas/plain/activate", { version: 9 }, 404, "no version 9"],
    [
      "POST /users",
      { name: "Plain", password: "x", type: "management", permissions: { read: ["*"], write: ["*"] } },
      409,
      "exists already",
    ],
    ["PUT /users/missing", { password: "x", type: "viewer", permissions: { read: ["*"], write: [] } }, 404, "missing"],
    ["GET /nothing", undefined, 404, "no such route"],
  ];
  for (const [request, body, status, cause] of cases) {
    const expected = { request, status, body: { code: expect.any(String), message: expect.stringContaining(cause) } };
    expect.soft({ request, ...(await root.send(request, body)) }).toMatchObject(expected);
  }
  expect(await root.ok("GET /audit?limit=1")).toEqual([before]);
  expect((await root.ok("GET /stations/plain/status")).stored).toBe(0);
  expect(cluster().logs(1000)).not.toContain(root.headers.authorization.slice(7));
});

test("a broker with a certificate serves HTTPS only, and its cookie is Secure", async () => {
  const authority = await makeAuthority();
  const { cert, key } = await writeTlsFiles(await testDirectory(), await authority.issue("server"));
  const secured = await testCluster({ size: 1, env: { RAILHEAD_TLS_CERT: cert, RAILHEAD_TLS_KEY: key } });
  const url = `${consoleUrl(secured.broker(0))}/api/v1/session`;
  const options = { ca: authority.ca, method: "POST", headers: { "content-type": "application/json" }, agent: false };
  const signIn = requestByTls(url.replace("http", "https"), options);
  const [answer] = await once(
    signIn.end(JSON.stringify({ username: "root", password: secured.rootPassword })),
    "response",
  );
  expect(answer.resume().headers["set-cookie"]).toEqual([expect.stringMatching(/; Secure$/)]);
  await expect(fetch(url)).rejects.toThrow("fetch failed");
});
