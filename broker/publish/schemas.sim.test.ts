import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { SCHEMA_TYPES } from "../../model/settings/index.ts";
import { gunzipNow } from "../base/message/gzip.ts";
import { loadFormat } from "../schema/index.ts";
import { CALLBACK_RECEIPTS, publish, readAll } from "../simulation/client.ts";
import { ORDERS, startScenario, texts } from "../simulation/scenario.ts";

const PAGE = { after: 0, limit: 1000 };
const requiring = (...required) => `${JSON.stringify({ type: "object", required }, null, 2)}\n`;
const json = (definition, more = {}) => ({ type: "json", definition, activate: true, ...more });
const outcomes = (results) => results.map((result) => result.sequence ?? result.error.code);

// Loading a module takes real time, during which simulated time would run on.
beforeAll(() => Promise.all(SCHEMA_TYPES.map(loadFormat)));

async function stageWith(request, settings = {}) {
  const scene = await startScenario(settings);
  await scene.run(scene.session.schemas.put("order", request));
  await scene.run(scene.session.stations.update("orders", { schema: "order" }));
  return scene;
}

function send(producer, payload, headers = "") {
  const bytes = Buffer.concat([Buffer.from(`..${headers}`), Buffer.from(payload), Buffer.from("..")]);
  return new Promise((tell) => producer.send(bytes, 2, 2 + headers.length, bytes.length - 2, undefined, tell));
}

/** Each stored message's payload, and the version that it passed. */
async function passedVersions({ run, session }) {
  const { messages } = await run(session.messages.browse(ORDERS, { from: { sequence: 1 }, limit: 100 }));
  return messages.map(({ payload, schema }) => [payload.toString(), schema?.version]);
}

describe("versions", () => {
  test("activation and rolling back reach a running producer, and each message keeps its version", async () => {
    const scene = await stageWith(json(requiring("a")));
    const { cluster, run, session } = scene;
    const other = await cluster.login(2);
    const producer = await run(other.messages.producer(ORDERS, CALLBACK_RECEIPTS));
    const announced = [];
    // A listing brings this broker's catalog up to date, so that the attachment is not announced too.
    await run(other.stations.list());
    other.stations.watch((event) => event.kind === "schemaChanged" && announced.push(event.schema?.version));
    const sendBoth = async (n) => {
      await cluster.world.run(50);
      return outcomes(await run(Promise.all([`{"a":${n}}`, `{"b":${n}}`].map((text) => send(producer, text)))));
    };

    await run(session.schemas.put("order", json(requiring("b"), { activate: false })));
    expect(await sendBoth(1)).toEqual([1, "SchemaViolation"]);
    await run(session.schemas.activate("order", 2));
    expect(await sendBoth(2)).toEqual(["SchemaViolation", 2]);
    await run(session.schemas.activate("order", 1));
    expect(await sendBoth(3)).toEqual([3, "SchemaViolation"]);
    await expect(run(session.schemas.remove("order"))).rejects.toMatchObject({ code: "Conflict" });
    expect(await passedVersions(scene)).toEqual([
      ['{"a":1}', 1],
      ['{"b":2}', 2],
      ['{"a":3}', 1],
    ]);
    await run(session.stations.update("orders", { schema: "" }));
    await run(session.schemas.remove("order"));
    expect(await sendBoth(4)).toEqual([4, 5]);

    expect(announced).toEqual([2, 1, undefined]);
    expect((await passedVersions(scene)).map(([, version]) => version)).toEqual([0, 0, 0, undefined, undefined]);
  });

  test("a schema that is made again under its name reads old messages only if it has their definition", async () => {
    const scene = await stageWith(json(requiring("a")));
    const { run, session } = scene;
    await run(publish(session, ORDERS, ['{"a":1}']));
    await run(session.stations.update("orders", { schema: "" }));
    await run(session.schemas.remove("order"));
    await run(session.schemas.put("order", json(requiring("b"))));
    await run(session.stations.update("orders", { schema: "order" }));
    await run(publish(session, ORDERS, ['{"b":1}']));
    expect(await passedVersions(scene)).toEqual([
      ['{"a":1}', 0],
      ['{"b":1}', 1],
    ]);
    await run(session.schemas.put("order", json(requiring("a"), { activate: false })));
    expect(await passedVersions(scene)).toEqual([
      ['{"a":1}', 2],
      ['{"b":1}', 1],
    ]);
  });

  test("an earlier definition goes back to its version, however it was saved and whatever the compatibility", async () => {
    const { run, session } = await stageWith(json(requiring("a", "b"), { compatibility: "backward" }));
    await run(session.schemas.put("order", json(requiring("a"))));
    const reverted = await run(
      session.schemas.put("order", json(`\uFEFF${requiring("a", "b").replaceAll("\n", "\r\n")}`)),
    );
    expect(reverted).toMatchObject({ added: false, schema: { activeVersion: 1, versions: { length: 2 } } });
  });

  test("a diff gives the text and what breaks, and a payload can be tried against any version", async () => {
    const { run, session } = await stageWith(json(requiring("a")));
    await run(session.schemas.put("order", json(requiring("a", "b"))));
    expect(await run(session.schemas.diff("order", 1, 2))).toMatchObject({
      text: expect.stringContaining('-    "a"\n+    "a",\n+    "b"\n'),
      findings: [{ direction: "backward", path: "/b", undecided: false }],
    });
    const payload = Buffer.from('{"a":1}');
    expect(await run(session.schemas.validate("order", { payload }))).toEqual({
      version: 2,
      violation: "/b is required",
    });
    expect(await run(session.schemas.validate("order", { payload, version: 1 }))).toEqual({ version: 1 });
    for (const call of [() => session.schemas.diff("order", 0, 1), () => session.schemas.activate("order", 3)]) {
      await expect(run(call())).rejects.toMatchObject({ code: "SchemaNotFound" });
    }
    expect(await run(session.deadLetters.list("orders", PAGE))).toEqual([]);
  });

  test("only a manager activates", async () => {
    const { cluster, run, session } = await stageWith(json(requiring("a")));
    await run(
      session.users.put({ name: "app", type: "application", permissions: { read: ["*"], write: ["*"] } }, "secret"),
    );
    const app = await cluster.login(1, "app", "secret");
    await run(app.schemas.put("order", json(requiring("b"), { activate: false })));
    await expect(run(app.schemas.activate("order", 2))).rejects.toMatchObject({ code: "PermissionDenied" });
  });
});

describe("compatibility", () => {
  test("each setting refuses its own kind of change, naming the field", async () => {
    const { run, session } = await startScenario();
    const refusals = {};
    for (const compatibility of ["none", "backward", "forward", "full"]) {
      refusals[compatibility] = [];
      for (const fields of [["a", "b"], []]) {
        const name = `${compatibility}${fields.length}`;
        await run(session.schemas.put(name, json(requiring("a"), { compatibility })));
        const refusal = await run(session.schemas.put(name, json(requiring(...fields)))).then(
          () => "",
          ({ code, message }) => `${code} ${/: (\/\w) .*requires it/.exec(message)?.[1]}`,
        );
        refusals[compatibility].push(refusal);
      }
    }
    expect(refusals).toEqual({
      none: ["", ""],
      backward: ["Conflict /b", ""],
      forward: ["", "Conflict /a"],
      full: ["Conflict /b", "Conflict /a"],
    });
  });

  test("what cannot be decided does not pass", async () => {
    const { run, session } = await stageWith(json('{"pattern":"^[a-c]+$"}', { compatibility: "backward" }));
    const wider = '{"pattern":"^[a-z]+$"}';
    await expect(run(session.schemas.put("order", json(wider)))).rejects.toThrow("cannot be decided");
    expect(await run(session.schemas.put("order", json(wider, { compatibility: "none" })))).toMatchObject({
      added: true,
    });
  });

  test("of two changes at once that each fit the active version but not each other, one is refused", async () => {
    const { cluster, run } = await stageWith(json(requiring("a", "b"), { compatibility: "backward" }));
    const sessions = [await cluster.login(1), await cluster.login(2)];
    const puts = sessions.map(({ schemas }, place) => schemas.put("order", json(requiring("ab"[place]))));
    const results = await run(Promise.allSettled(puts));
    expect(results.flatMap(({ reason }) => reason?.message ?? [])).toEqual([expect.stringContaining("with version 2")]);
  });

  test("changes at once that do fit all become versions", async () => {
    const { run, session } = await startScenario();
    await run(
      Promise.all(Array.from("abcdeffff").map((field) => session.schemas.put("order", json(requiring(field))))),
    );
    expect((await run(session.schemas.get("order"))).versions).toHaveLength(6);
  });
});

describe("enforcement", () => {
  test("a station that observes stores a bad message, counts it and makes a dead letter", async () => {
    const scene = await stageWith(json(requiring("a")), { schemaMode: "observe" });
    const { cluster, run, session } = scene;
    expect(outcomes(await run(publish(session, ORDERS, ['{"a":1}', '{"b":1}'])))).toEqual([1, 2]);
    await cluster.world.run(500);
    expect(await run(session.deadLetters.list("orders", PAGE))).toMatchObject([
      { violation: expect.stringContaining("/a is required") },
    ]);
    expect(session.brokerStatus().counters).toMatchObject({ schemaViolationsObserved: 1, messagesRefused: 0 });
    expect(await passedVersions(scene)).toEqual([
      ['{"a":1}', 1],
      ['{"b":1}', undefined],
    ]);
    await run(session.stations.update("orders", { schemaMode: "enforce" }));
    expect(outcomes(await run(publish(session, ORDERS, ['{"b":2}'])))).toEqual(["SchemaViolation"]);
  });

  test("costly checks wait their turn, and keep their order", async () => {
    const { cluster, run, session } = await stageWith(json(requiring("a")));
    const { clock } = cluster.broker(1).platform;
    const { pacer } = cluster.broker(1).publishing;
    // Each check seems to take 50 ms.
    pacer.begin = () => clock.monotonic() - 50;
    await run(publish(session, ORDERS, ['{"a":0}']));
    await cluster.world.run(200);
    const producer = await run(session.messages.producer(ORDERS, CALLBACK_RECEIPTS));
    const sent = Array.from({ length: 40 }, (_, place) => (place % 2 === 0 ? `{"a":${place}}` : "{}"));
    const results = Promise.all(sent.map((text) => send(producer, text)));
    expect(session.brokerStatus().counters.messagesRefused).toBe(0);
    await run(producer.drained());
    await run(results);
    expect(session.brokerStatus().counters.messagesRefused).toBe(20);
    expect(texts(await run(readAll(session, ORDERS, "all")))).toEqual([
      '{"a":0}',
      ...sent.filter((text) => text !== "{}"),
    ]);
  });

  test("a protobuf version has its own message and descriptor, also after a restart", async () => {
    const definition =
      'syntax = "proto2"; package shop; message A { required int32 a = 1; } message B { required int32 b = 2; }';
    const { cluster, run, session } = await stageWith({ type: "protobuf", definition, activate: true });
    expect(await run(session.stations.activeSchema("orders"))).toMatchObject({ version: 1, message: "A" });
    const events = [];
    session.stations.watch((event) => events.push(event.schema));
    await run(session.schemas.put("order", { type: "protobuf", definition, message: "B", activate: true }));
    expect(events).toMatchObject([{ version: 2, message: "B", mode: "enforce" }]);
    expect(Buffer.from(events[0].descriptor, "base64").toString()).toContain("order_2.proto");
    for (const { id } of cluster.machines) cluster.cutPower(id);
    await cluster.startAll();
    const later = await cluster.login(0);
    expect(await run(later.stations.activeSchema("orders"))).toEqual(events[0]);
    expect(outcomes(await run(publish(later, ORDERS, ["\x08\x01", "\x10\x01"])))).toEqual(["SchemaViolation", 1]);
  });

  test("the Content-Type header chooses Avro's encoding", async () => {
    const definition = '{"type":"record","name":"Order","fields":[{"name":"id","type":"int"}]}';
    const { run, session } = await stageWith({ type: "avro", definition, activate: true });
    const producer = await run(session.messages.producer(ORDERS, CALLBACK_RECEIPTS));
    const binary = "NATS/1.0\r\nx-content-type: text/plain\r\nContent-Type: avro/binary\r\n\r\n";
    const results = [send(producer, '{"id":1}'), send(producer, [2], binary), send(producer, [2])];
    expect(outcomes(await run(Promise.all(results)))).toEqual([1, 2, "SchemaViolation"]);
  });

  test("binary Avro of an earlier version is stored as that version, while the active one can read it", async () => {
    const avro = (...fields) => ({
      type: "avro",
      definition: JSON.stringify({ type: "record", name: "Order", fields }),
      activate: true,
    });
    const [id, note] = [
      { name: "id", type: "int" },
      { name: "note", type: "string" },
    ];
    const scene = await stageWith(avro(id));
    const { run, session } = scene;
    const producer = await run(session.messages.producer(ORDERS, CALLBACK_RECEIPTS));
    const sendAll = async (...payloads) =>
      outcomes(
        await run(
          Promise.all(payloads.map((one) => send(producer, one, "NATS/1.0\r\nContent-Type: avro/binary\r\n\r\n"))),
        ),
      );
    await run(session.schemas.put("order", avro(id, { ...note, default: "" })));
    expect(await sendAll([2], [2, 0], [2, 4])).toEqual([1, 2, "SchemaViolation"]);
    expect((await passedVersions(scene)).map(([, version]) => version)).toEqual([1, 2]);
    const trial = { payload: Buffer.from([2]), contentType: "avro/binary" };
    expect(await run(session.schemas.validate("order", trial))).toEqual({ version: 1 });
    await run(session.schemas.put("order", avro(id, note)));
    expect(await sendAll([2])).toEqual(["SchemaViolation"]);
  });

  test("a GraphQL schema checks queries", async () => {
    const { run, session } = await stageWith({ type: "graphql", definition: "type Query { id: Int }", activate: true });
    expect(outcomes(await run(publish(session, ORDERS, ["{ id }", "{ name }"])))).toEqual([1, "SchemaViolation"]);
  });
});

describe("Protobuf across versions", () => {
  const proto = (body, more = {}) => ({
    type: "protobuf",
    definition: `syntax = "proto3"; ${body}`,
    activate: true,
    ...more,
  });
  const ORDER = "message Order { string id = 1; int64 total = 2; }";
  const NOTE = "message Note { string text = 1; }";

  test("a message that is added above the payload type does not take its place", async () => {
    const { run, session } = await stageWith(proto(ORDER, { compatibility: "full" }));
    const retyped = `${NOTE} message Order { string id = 1; string total = 2; Note note = 3; }`;
    await expect(run(session.schemas.put("order", proto(retyped)))).rejects.toThrow(/total .* is written as int64/);
    await run(session.schemas.put("order", proto(NOTE + ORDER)));
    expect(await run(session.stations.activeSchema("orders"))).toMatchObject({ version: 2, message: "Order" });
    expect(await run(session.schemas.put("order", proto(NOTE + ORDER)))).toMatchObject({ added: false });
    expect(await run(session.schemas.put("order", proto(ORDER)))).toMatchObject({ schema: { activeVersion: 1 } });
  });

  test("a change of payload type must be asked for, and shows in the diff", async () => {
    const { run, session } = await stageWith(proto(ORDER, { compatibility: "full" }));
    await expect(run(session.schemas.put("order", proto(NOTE)))).rejects.toThrow("payloads are the message Order");
    await run(session.schemas.put("order", proto(NOTE, { message: "Note" })));
    const { text } = await run(session.schemas.diff("order", 1, 2));
    expect(text).toMatch(/^The payload type changes from Order to Note.\n--- order version 1\n/);
  });

  test.each([
    ["reserved 2;", "the number 2 was reserved"],
    ["", "in version 1, the number 2 was that of note"],
  ])("a number that was given up with %j cannot be used again", async (between, reason) => {
    const order = (field) => proto(`message Order { string id = 1; ${field} }`, { compatibility: "full" });
    const { run, session } = await stageWith(order("string note = 2;"));
    await run(session.schemas.put("order", order(between)));
    await expect(run(session.schemas.put("order", order("int64 total = 2;")))).rejects.toThrow(reason);
  });
});

describe("gzip", () => {
  const GZIP = "NATS/1.0\r\ncontent-encoding: GZIP\r\n\r\n";
  const NOISE = randomBytes(10_000).toString("hex");
  const small = (value) => gzipSync(JSON.stringify(value));
  const large = (value) => small({ ...value, noise: NOISE });

  async function stage(settings) {
    const scene = await stageWith(json(requiring("a")), settings);
    const { platform } = scene.cluster.broker(1);
    const slowly = vi.spyOn(platform.compression, "gunzip").mockImplementation(async (bytes, maxBytes) => {
      await new Promise((resolve) => platform.clock.after(200, resolve));
      return gunzipNow(bytes, maxBytes);
    });
    return { ...scene, slowly, producer: await scene.run(scene.session.messages.producer(ORDERS, CALLBACK_RECEIPTS)) };
  }

  test("the content is checked, the order is kept, and the payload is stored as it was sent", async () => {
    const { run, session, producer, slowly } = await stage();
    const payloads = [large({ a: 1 }), small({ a: 2 }), large({ b: 3 }), small({ b: 4 }), large({ a: 5 })];
    const sent = [...payloads.map((payload) => send(producer, payload, GZIP)), send(producer, '{"a":6}')];
    expect(outcomes(await run(Promise.all(sent)))).toEqual([1, 2, "SchemaViolation", "SchemaViolation", 3, 4]);
    expect(slowly).toHaveBeenCalledTimes(3);
    const { messages } = await run(session.messages.browse(ORDERS, { from: { sequence: 1 }, limit: 3 }));
    expect(messages.map(({ payload, schema }) => [payload, schema.version])).toEqual(
      [0, 1, 4].map((place) => [payloads[place], 1]),
    );
  });

  test.each([
    ["not gzip", () => '{"a":1}', "SchemaViolation", "is not valid gzip: incorrect header check"],
    [
      "cut short",
      () => large({ a: 1 }).subarray(0, -9),
      "SchemaViolation",
      "is not valid gzip: unexpected end of file",
    ],
    [
      "past the limit",
      () => Buffer.concat(Array(70).fill(small({ a: " ".repeat(1e6) }))),
      "MessageTooLarge",
      "expands to more than",
    ],
  ])("a payload that is %s is refused, unless the station only observes", async (_, payload, code, text) => {
    const { run, session, producer } = await stage();
    expect((await run(send(producer, payload(), GZIP))).error).toMatchObject({
      code,
      message: expect.stringContaining(text),
    });
    await run(session.stations.update("orders", { schemaMode: "observe" }));
    expect(outcomes([await run(send(producer, payload(), GZIP))])).toEqual([1]);
  });

  test("a payload is checked by the version that is active when its turn comes", async () => {
    const { run, session, producer, slowly } = await stage();
    slowly.mockImplementationOnce(async (bytes, maxBytes) => {
      await session.schemas.put("order", json(requiring("b"), { compatibility: "none" }));
      return gunzipNow(bytes, maxBytes);
    });
    expect(outcomes([await run(send(producer, large({ a: 1 }), GZIP))])).toEqual(["SchemaViolation"]);
  });
});
