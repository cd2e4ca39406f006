import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runRailhead } from "../support/child.ts";
import { commandsAt } from "../support/commands.ts";
import { sharedCluster, testDirectory } from "../support/fixtures.ts";
import { connectNats, rootOf } from "../support/memphis.ts";

const cluster = sharedCluster({ size: 1 });
const schema = (...args: string[]) => commandsAt(cluster(), 0)("schema", ...args);
const check = (...args: string[]) => runRailhead(["schema", "check", ...args]);
const said = (stdout: string) => ({ code: 0, stdout: `${stdout}\n`, stderr: "" });
const failed = (stderr: RegExp) => ({ code: 1, stdout: "", stderr: expect.stringMatching(stderr) });

async function file(name: string, content: string | Buffer): Promise<string> {
  const path = join(await testDirectory(), name);
  await writeFile(path, content);
  return path;
}

const json = (type: string) => `{\n"type": "object",\n"properties": { "total": { "type": "${type}" } }\n}\n`;
const proto = (type: string) => `syntax = "proto3";\nmessage Order {\n  ${type} total = 1;\n}\n`;
const avro = (type: string) => `{"type":"record","name":"Order",\n"fields":[{"name":"total","type":"${type}"}]}\n`;
const graphql = (field: string) => `type Query {\n  id: ID\n  ${field}\n}\n`;
const asWindowsSaves = (text: string) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le");

test.each([
  ["json", json("integer"), json("number"), json("string")],
  ["proto", proto("int32"), proto("int64"), proto("string")],
  ["avsc", avro("int"), avro("long"), avro("string")],
  ["graphql", graphql("total: Int"), graphql("total: Int tax: Int"), graphql("")],
])("check and create agree on changes of a .%s file, however it was saved", async (ending, first, fine, broken) => {
  const old = await file(`old.${ending}`, asWindowsSaves(first));
  const [good, bad] = [await file(`good.${ending}`, fine), await file(`bad.${ending}`, broken)];
  expect(await check(old, good)).toEqual(said("The change keeps backward compatibility."));
  const finding = /breaks backward compatibility.*total.* \(new reader, old writer\): \w/s;
  expect(await check(old, bad)).toEqual({ code: 2, stdout: expect.stringMatching(finding), stderr: "" });

  expect(await schema("create", ending, old)).toEqual(
    said(`Created version 1 of schema ${ending}. Version 1 is active.`),
  );
  expect((await schema("create", ending, await file("clean", first))).stdout).toContain("already version 1");
  expect(await schema("create", ending, bad)).toEqual(failed(finding));
  expect(await schema("create", ending, good)).toEqual(
    said(`Created version 2 of schema ${ending}. Version 1 is active.`),
  );
});

test("check tells a file that it cannot use from an incompatible change", async () => {
  const [narrow, wide] = [await file("narrow", json("integer")), await file("wide", json("number"))];
  expect(await check(narrow, wide)).toEqual(failed(/Give --type/));
  expect(await check(narrow, wide, "--type", "json", "--compatibility", "full")).toMatchObject({ code: 2 });
  expect(await check(narrow, await file("cut.json", '{\n"type": }'))).toEqual(failed(/cut.json: .*line 2/i));
  expect(await check(narrow, "absent.json")).toEqual(failed(/Cannot read absent.json/));
});

test("a schema is attached, observed, changed, rolled back, detached and deleted", async () => {
  const admin = cluster().admin();
  await admin.stations.ensure("bills", { subjects: ["bills"] });
  const stream = (await connectNats(cluster().broker(0), rootOf(cluster()))).jetstream();
  const payload = Buffer.from('{"total":1.5}');
  const publish = () => stream.publish("bills", payload);
  await schema("create", "bill", await file("1.json", json("integer")));
  expect((await schema("attach", "bill", "bills", "--mode", "observe")).stdout).toContain("stores and counts");
  await publish();
  expect((await cluster().broker(0).monitor("/metrics")).body).toContain(
    "\nrailhead_schema_violations_observed_total 1\n",
  );
  expect((await schema("attach", "bill", "bills", "--mode", "enforce")).stdout).toContain("refuses");
  await expect(publish()).rejects.toThrow("total");
  const reasons = async () => (await commandsAt(cluster(), 0)("dls", "list", "bills")).stdout;
  await expect.poll(reasons, { timeout: 30_000, interval: 500 }).toMatch(/ Schema violation: \/total /);

  expect((await schema("create", "bill", await file("2.json", json("number")), "--activate")).stdout).toContain(
    "Version 2 is active",
  );
  await publish();
  expect((await schema("list")).stdout).toMatch(/^bill +json +backward +2 +2 +bills$/m);
  expect((await schema("diff", "bill", "1", "2")).stdout).toMatch(/^-.*integer.*^\+.*number.*old reader, new writer/ms);
  expect(await admin.schemas.validate("bill", { payload })).toEqual({ version: 2, violation: undefined });
  expect((await admin.schemas.validate("bill", { payload, version: 1 })).violation).toContain("total");

  expect(await schema("rollback", "bill")).toEqual(said("Version 1 of schema bill is active."));
  await expect(publish()).rejects.toThrow("total");
  expect(await schema("rollback", "bill")).toEqual(failed(/none before it/));
  expect(await schema("activate", "bill", "3")).toEqual(failed(/no version 3/));
  expect((await schema("versions", "bill")).stdout).toMatch(/^1 +yes .*\n2 +no /m);

  expect(await schema("delete", "bill")).toEqual(failed(/bills/));
  expect(await schema("detach", "bills")).toEqual(said("Station bills has no schema now."));
  await publish();
  expect(await schema("delete", "bill")).toEqual(said("Deleted schema bill."));
});

test("check and create keep a Protobuf schema's payload type, unless told another", async () => {
  const withNote = (type: string) => proto(type).replace("message", "message Note { string text = 1; }\nmessage");
  const [first, retyped] = [await file("1.proto", proto("int64")), await file("2.proto", withNote("string"))];
  expect(await check(first, retyped)).toMatchObject({ code: 2, stdout: expect.stringContaining("total") });
  const renamed = await file("3.proto", proto("int64").replace("Order", "Purchase"));
  expect(await check(first, renamed)).toMatchObject({
    code: 2,
    stdout: expect.stringContaining("payloads are the message Order"),
  });
  expect(await check(first, renamed, "--old-message", "Order", "--message", "Purchase")).toMatchObject({ code: 0 });

  await schema("create", "typed", first);
  expect(await schema("create", "typed", retyped)).toEqual(failed(/total/));
  expect((await schema("create", "typed", await file("4.proto", withNote("int64")))).stdout).toContain(
    "Created version 2",
  );
  await schema("create", "typed", renamed, "--message", "Purchase");
  expect((await schema("diff", "typed", "2", "3")).stdout).toMatch(/^The payload type changes from Order to Purchase/);
});

test("messages of a deleted schema are not decoded by the next schema of its name", async () => {
  const [admin, railhead] = [cluster().admin(), commandsAt(cluster(), 0)];
  const attachNew = async (field: string) => {
    await schema("create", "parcel", await file(`${field}.proto`, proto("int32").replace("total", field)));
    await schema("attach", "parcel", "parcels");
    await admin.messages.produceBatch({ station: "parcels", partition: 1 }, [{ payload: Buffer.from([8, 5]) }]);
  };
  await admin.stations.ensure("parcels", { partitions: 1 });
  await attachNew("grams");
  await schema("detach", "parcels");
  await schema("delete", "parcel");
  await attachNew("price");

  for (const command of [
    ["station", "browse", "parcels"],
    ["consume", "parcels", "--group", "cli", "--limit", "2"],
  ]) {
    const { stdout } = await railhead(...command, "-o", "json");
    const shown = stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(shown.map((one) => [one.schema.version, one.decoded && JSON.parse(one.decoded)])).toEqual([
      [0, null],
      [1, { price: 5 }],
    ]);
  }
});
