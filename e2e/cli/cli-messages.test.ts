import avro from "avsc";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { shellAt } from "../support/commands.ts";
import { testDirectory } from "../support/fixtures.ts";
import { sharedBroker } from "../support/lone-broker.ts";

const cluster = sharedBroker();
const shell = () => shellAt(cluster());
const admin = () => cluster().admin();
const failed = (text: string) => ({ code: 1, stdout: "", stderr: expect.stringContaining(text) });
const linesOf = (text: string) => text.trimEnd().split("\n");
const objectsOf = (text: string) => linesOf(text).map((line) => JSON.parse(line));
const groupOf = async (station: string) => (await admin().stations.partitions(station))[0]?.groups[0];

test("many lines are stored once however often they are sent, and each is browsed and consumed once", async () => {
  const { run, feed, piped } = shell();
  await admin().stations.ensure("bulk", { partitions: 3 });
  const sent = Array.from({ length: 6000 }, (_, at) => `line ${at} ${"x".repeat(40)}`);
  const input = Buffer.from(`\uFEFF${sent.join("\r\n")}\r\n`, "utf16le");
  expect((await feed(input, "produce bulk --id run")).stdout).toBe("Stored 6,000 messages in bulk.\n");
  expect((await feed(input, "produce bulk --id run")).stdout).toContain("Duplicates skipped: 6,000.");

  const browsed = objectsOf((await run("station browse bulk --from-time 1h -o json")).stdout);
  expect(browsed.map(({ payload }) => String(payload)).sort()).toEqual(sent.toSorted());
  const times = browsed.map(({ timeMs }) => timeMs);
  expect(times).toEqual(times.toSorted((a, b) => a - b));
  expect(await piped("station browse bulk --from-sequence 1 | head -1")).toMatchObject({ code: 0, stderr: "" });
  expect(await piped("station tail bulk --from-sequence 1 | head -1")).toMatchObject({ code: 0, stderr: "" });
  expect(await groupOf("bulk")).toBeUndefined();

  const some = linesOf((await run("consume bulk -g all -o raw --limit 700")).stdout);
  const rest = await run("consume bulk -g all -o raw");
  expect([some.length, rest.code, rest.stderr]).toEqual([700, 0, ""]);
  expect([...some, ...linesOf(rest.stdout)].sort()).toEqual(sent.toSorted());
  expect(await groupOf("bulk")).toMatchObject({ pending: 0, unacknowledged: 0 });
  expect(await run("station browse bulk --from-sequence 5")).toEqual(failed("needs --partition"));
});

test("a pipe's messages are acknowledged only if its reader has taken them", async () => {
  const { run, piped } = shell();
  await admin().stations.ensure("piped", {});
  const sent = Array.from({ length: 20 }, (_, at) => `${at + 1}`);
  await run("produce piped", ...sent);
  const into = async (reader) => {
    const { code, stdout } = await piped(`consume piped -g readers -o raw | ${reader}`);
    return [code, stdout, (await groupOf("piped"))?.ackFloor];
  };
  expect(await into("sleep 2")).toEqual([0, "", 0]);
  // What it printed of an unfinished batch comes again.
  const [code, printed, acknowledged] = await into("head -4");
  expect([code, linesOf(printed)]).toEqual([0, sent.slice(0, 4)]);
  expect([1, 2, 3, 4]).toContain(acknowledged);
  expect(await into("cat")).toEqual([0, `${sent.slice(acknowledged).join("\n")}\n`, 20]);
});

test("a group begins where it is told, is reset, and keeps what could not be written", async () => {
  const { run, piped, launch } = shell();
  await admin().stations.ensure("log", {});
  await run("produce log a b");
  await run("produce log c");
  const { messages } = await admin().messages.browse({ station: "log", partition: 1 }, { from: { last: 1 }, limit: 1 });
  const time = new Date(messages[0]?.timeMs ?? 0).toISOString();
  const consume = async (...flags: string[]) => (await run("consume log -g one -o raw", ...flags)).stdout;

  expect(await consume("--from-sequence", "2")).toBe("b\nc\n");
  expect(await run("consume log -g one --from-time 1h")).toEqual(failed("railhead group reset log one"));
  expect(await run("group reset log one --to-sequence 9 -y")).toEqual(failed("The last sequence is 3."));
  expect(await run("group reset log one --to-start")).toEqual(failed("receives up to 3 messages again"));
  await run(`group reset log one --to-time ${time} -y`);
  expect(await piped("consume log -g one > /dev/full")).toEqual(failed("Cannot write the output"));
  expect(await consume()).toBe("c\n");
  expect(await run("group delete log oen -y")).toEqual(failed('Did you mean "one"?'));
  expect((await run("group delete log one -y")).code).toBe(0);

  const follower = launch(`consume log -g two -o raw --follow --from-time ${time}`);
  await follower.waitFor("the stored message", () => follower.stdout === "c\n");
  await admin().stations.update("log", { partitions: 2 });
  await run("produce log d -p 2");
  await follower.waitFor("the new partition's message", () => follower.stdout === "c\nd\n");
  expect(await follower.kill("SIGINT")).toEqual({ code: 0, signal: null });
  const groups = (await admin().stations.partitions("log")).flatMap((partition) => partition.groups);
  expect(groups).toMatchObject([1, 2].map(() => ({ name: "two", pending: 0, unacknowledged: 0 })));
});

test("a terminal is never given a message's control characters, and a file gets every byte", async () => {
  const { run, feed, piped, onTerminal } = shell();
  await admin().stations.ensure("odd", {});
  const text = "\u001b]0;title\u0007\u009b2J\u202e\rpartition 9";
  const controls = /(?!\r\n|\n)[\p{Cc}\p{Bidi_Control}]/u;
  await run("produce odd", text, "--id", "\u009b1m", "-H", "Note=\u202eabc");
  for (const format of ["text", "json", "raw"]) {
    const { screen } = await onTerminal(`station browse odd -o ${format}`);
    expect(screen).toContain("\\u001b]0;title\\u0007\\u009b2J\\u202e\\r");
    expect(screen).not.toMatch(controls);
  }
  for (const { stderr } of [await run("station show", text), await run("station", text)]) {
    expect(stderr).toContain("title");
    expect(stderr).not.toMatch(controls);
  }

  const bytes = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
  const path = join(await testDirectory(), "payload");
  await feed(bytes, "produce odd --file -");
  await piped(`station browse odd --last 1 -o raw > ${path}`);
  expect(await readFile(path)).toEqual(Buffer.concat([bytes, Buffer.from("\n")]));
  expect(objectsOf((await run("station browse odd -o json")).stdout)).toMatchObject([
    { payload: text, id: "\u009b1m", headers: [{ name: "Note", value: "\u202eabc" }] },
    { payload: bytes.toString("base64"), encoding: "base64" },
  ]);
});

test("messages are tried against a schema, refused by it line by line, and shown decoded", async () => {
  const { run, feed, json } = shell();
  const definition = '{"type":"record","name":"Sale","fields":[{"name":"total","type":"int"}]}';
  const path = join(await testDirectory(), "sale.bin");
  await writeFile(path, avro.Type.forSchema(JSON.parse(definition)).toBuffer({ total: 300 }));
  expect(await feed(definition, "schema add sale - --type avro")).toMatchObject({ code: 0 });
  await run("station create sales --schema sale");
  expect((await run("schema show sale")).stdout).toMatch(/Stations: +sales\n\n\{"type":"record"/);
  expect(await json("schema try sale --version 1 --content-type avro/binary --file", path)).toMatchObject([
    { valid: true, version: 1 },
  ]);
  expect(await feed('{"total":"x"}', "schema try sale")).toMatchObject({
    code: 2,
    stdout: expect.stringMatching(/total/),
  });

  expect(await run("produce sales --file", path, "--file", "absent")).toEqual(failed("Cannot read absent"));
  expect((await run("produce sales -H Content-Type=avro/binary --file", path)).stdout).toBe(
    "Stored in partition 1 of sales, as sequence 1.\n",
  );
  expect((await run("station browse sales")).stdout).toMatch(/schema sale v1\n.*\n {2}\{\n +"total": 300\n/);
  const lines = ['{"total":1}', '{"total":"x"}', "x".repeat(2 ** 23 + 1), "x".repeat(2 ** 26 + 1), '{"total":2}'];
  const { stderr, ...outcome } = await feed(`${lines.join("\n")}\n`, "produce sales");
  expect(outcome).toEqual({ code: 2, stdout: "Stored 2 messages in sales. Refused: 3.\n" });
  expect(stderr.split("\n")).toEqual([
    expect.stringMatching(/^<stdin>:2: .*total/),
    expect.stringMatching(/^<stdin>:3: A message may have 8388608 bytes.*schema/),
    expect.stringMatching(/^<stdin>:4: A message holds at most 64(\.0)? MiB\.$/),
    "",
  ]);
});

test("long work shows its progress on a terminal, and clears it", async () => {
  await admin().stations.ensure("slow", {});
  const typed = await shell().onTerminal("produce slow --lines --file /dev/tty", ["Stored 0 messages…", "a\r\u0004"]);
  expect(typed).toEqual({ code: 0, screen: expect.stringContaining("\r\u001b[KStored in partition 1 of slow") });
});

test("what browse prints is loaded again, with each message's key, id, subject and headers", async () => {
  const { run, feed } = shell();
  await admin().stations.ensure("dumped", { partitions: 3, subjects: ["dumped.>"] });
  await admin().stations.ensure("loaded", { partitions: 3 });
  await run("produce dumped --partition 3 --id first -H A=1 -H A=2 --subject dumped.eu", "é\n");
  await run("produce dumped --key-base64 AP8= --tombstone --timestamp 2026-01-01T00:00:00Z");
  await feed(Buffer.of(0, 255), "produce dumped --file - --key k");
  const dumpOf = async (station: string) => (await run(`station browse ${station} --from-time 1h -o json`)).stdout;
  const contentsOf = (dump: string) =>
    new Set(objectsOf(dump).map((one) => ({ ...one, station: "", timeMs: 0, subject: "" })));
  const dump = await dumpOf("dumped");
  expect((await feed(dump, "produce loaded --json")).stdout).toBe("Stored 3 messages in loaded.\n");
  expect(contentsOf(await dumpOf("loaded"))).toEqual(contentsOf(dump));
  expect((await feed(dump, "produce dumped --json")).stdout).toContain("Duplicates skipped: 1.");
  expect(await feed('{"id": 1}', "produce loaded --json")).toEqual(failed("<stdin>:1 is not a message"));
});
