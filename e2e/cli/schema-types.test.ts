// `railhead schema types`, the warnings about schemas and rights, and units in flags.

import { writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { Child, runRailhead } from "../support/child.ts";
import { clientOf } from "../support/client.ts";
import { shellAt } from "../support/commands.ts";
import { sharedCluster, testDirectory } from "../support/fixtures.ts";

const cluster = sharedCluster({ size: 1 });
const shell = () => shellAt(cluster());
const MODULES = resolve(import.meta.dirname, "../../node_modules");

const record = (name, fields) => ({
  type: "record",
  name,
  fields: Object.entries(fields).map(([key, type]) => ({ name: key, type })),
});

/** For each format: a definition, values to send, and changes to the first decoded value that its type must refuse. */
const CASES = {
  json: [
    JSON.stringify({
      title: "Another name",
      type: "object",
      required: ["id"],
      properties: {
        id: { type: "integer", tsType: "never", description: "Ends a comment: */" },
        state: { $ref: "#/$defs/state" },
        note: { type: "string", nullable: true },
        parts: { type: "array", items: { $ref: "#" } },
      },
      $defs: { state: { enum: ["new", "paid"] } },
    }),
    [{ id: 1, state: "new", note: null, parts: [{ id: 2 }] }],
    [{ id: "1" }, { state: "lost" }, { parts: [{}] }],
  ],
  avro: [
    JSON.stringify(
      record("shop.Order", {
        id: "long",
        at: { type: "long", logicalType: "timestamp-millis" },
        state: { type: "enum", name: "State", symbols: ["NEW", "PAID"] },
        raw: "bytes",
        tags: { type: "map", values: { type: "array", items: "string" } },
        next: ["null", "Order"],
        payer: ["null", record("Card", { last: "int" }), record("Bank", { iban: "string" })],
      }),
    ),
    [null, { "shop.Card": { last: 4 } }].map((payer) => {
      const order = { id: 1, at: 2, state: "NEW", raw: Buffer.from("a"), tags: { a: ["b"] }, next: null, payer };
      return { ...order, next: order };
    }),
    [{ id: 1n }, { state: "LOST" }, { raw: "a" }, { payer: { last: 4 } }, { next: undefined }],
  ],
  protobuf: [
    `syntax = "proto3"; package shop; import "google/protobuf/timestamp.proto";
    message Order {
      enum State { NEW = 0; PAID = 1; }
      message Line { string sku = 1; Order parent = 2; }
      int64 order_id = 1; State state = 2; bytes raw = 3; repeated Line lines = 4; map<int32, fixed64> totals = 5;
      optional string note = 6; oneof payer { string card = 7; Line gift = 8; } google.protobuf.Timestamp at = 9;
      bool paid = 10; float weight = 11;
    }`,
    [
      {},
      {
        order_id: 5,
        state: "PAID",
        raw: Buffer.from("a"),
        lines: [{ sku: "a" }],
        totals: { 1: 2 },
        note: "",
        gift: {},
      },
      { state: 7, card: "c", at: { seconds: 1 } },
    ],
    [{ order_id: 1 }, { state: "LOST" }, { lines: undefined }, { at: undefined }, { note: null }, { orderId: 1n }],
  ],
};

function literal(value) {
  if (Buffer.isBuffer(value)) return "Buffer.alloc(0)";
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  if (typeof value !== "object" || value === null) return inspect(value);
  return `{ ${Object.entries(value)
    .map(([key, one]) => `${JSON.stringify(key)}: ${literal(one)}`)
    .join(", ")} }`;
}

test("generated types compile, take what the client decodes, and refuse what it never does", async () => {
  const [folder, client] = [await testDirectory(), clientOf(cluster())];
  for (const [type, [definition, values, wrong]] of Object.entries(CASES)) {
    const name = `${type}-order`;
    await cluster().admin().schemas.put(name, { type, definition, activate: true });
    const producer = await client.producer(name, { create: { schema: name } });
    const decoded = [];
    for (const value of values) decoded.push((await client.get(name, (await producer.send(value)).sequence)).value);

    const generated = await shell().run(`schema types ${name} --type-name Order`);
    expect(generated).toMatchObject({ code: 0, stderr: "" });
    const fromFile = await shell().feed(definition, `schema types --file - --type ${type} --type-name Order`);
    expect(fromFile.stdout.split("\n").slice(1)).toEqual(generated.stdout.split("\n").slice(1));
    const uses = [
      ...decoded.map((value) => `take(${literal(value)});`),
      ...wrong.map((change) => `// @ts-expect-error\ntake(${literal({ ...decoded[0], ...change })});`),
    ];
    const source = [generated.stdout, "declare function take(value: Order): void;", ...uses].join("\n");
    await writeFile(join(folder, `${type}.ts`), source);
  }
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    types: ["node"],
    typeRoots: [`${MODULES}/@types`],
  };
  await writeFile(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions }));
  const compiler = new Child(join(MODULES, ".bin/tsc"), ["--project", folder]);
  expect([(await compiler.exited).code, compiler.stdout]).toEqual([0, ""]);
});

test("types are named after the file, need no broker, and follow no reference out of the schema", async () => {
  const folder = await testDirectory();
  const typesOf = async (name, text) => {
    await writeFile(join(folder, name), text);
    return runRailhead(["schema", "types", "--file", name], { cwd: folder });
  };
  expect((await typesOf("order-id.json", '{"type":"string"}')).stdout).toContain("export type OrderId = string;");
  const paths = await typesOf("paths.json", '{"type":"object","patternProperties":{"^a*/b*/c$":{"type":"string"}}}');
  expect([paths.code, paths.stdout]).toEqual([0, expect.stringContaining(String.raw`"^a*\/b*\/c$"`)]);
  const refused = (text) => ({ code: 1, stdout: "", stderr: expect.stringContaining(text) });
  expect(await typesOf("outer.json", '{"$ref":"order-id.json"}')).toEqual(refused("$ref"));
  expect(await typesOf("query.graphql", "type Query { id: ID }")).toEqual(refused("GraphQL message is a string"));
});

test("a misspelt keyword and a right to no station are warned of, by commands and by manifests", async () => {
  const definition = '{"type":"object","requird":["id"]}';
  const keyword = '/requird is not a JSON Schema keyword, and has no effect. Did you mean "required"?';
  const warned = (text) => ({ code: 0, stderr: expect.stringContaining(text) });
  expect(await shell().feed(definition, "schema add typo - --type json")).toMatchObject(warned(keyword));
  await shell().run("station create invoices");
  const guess = 'No station matches "invioces". Did you mean "invoices"?';
  expect(await shell().run("user create clerk --read invioces")).toMatchObject(warned(guess));
  expect(await shell().run("user rights clerk --write invioces")).toMatchObject(warned(guess));
  expect(await shell().run("user rights clerk --read invoices --write inv*")).toMatchObject({ code: 0, stderr: "" });

  const manifest = (kind, spec) =>
    JSON.stringify({ apiVersion: "railhead.dev/v1", kind, metadata: { name: "b" }, spec });
  const manifests = [
    manifest("Schema", { type: "json", definition }),
    manifest("User", { permissions: { read: ["nowhere"] } }),
  ];
  const { code, stdout } = await shell().feed(manifests.join("\n---\n"), "apply -f -");
  expect([code, stdout]).toEqual([0, expect.stringContaining(keyword)]);
  expect(stdout).toContain('No station matches "nowhere".');
});

test("flags take 10GB, 1w, 1.5d and a date", async () => {
  const { settings } = await shell().json("station create units --max-bytes 10GB --max-age 1w");
  expect(settings.retention).toMatchObject({ maxBytes: 1e10, maxAgeMs: 604_800_000 });
  expect(await shell().run("group create units g --from-time 2026-12-31")).toMatchObject({ code: 0 });
  await shell().run("group edit units g --ack-wait 1.5d --max-deliveries 3");
  const [{ groups }] = await cluster().admin().stations.partitions("units");
  expect(groups).toMatchObject([{ ackWaitMs: 129_600_000, maxDeliveries: 3 }]);
});
