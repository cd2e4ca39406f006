import fc from "fast-check";
import { randomBytes } from "node:crypto";
import { constants, existsSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { testDirectory } from "../../e2e/support/fixtures.ts";
import { ALIGNED_BYTES_MAX } from "./aligned-memory.ts";
import { FileDisk, usageOf, writeFully } from "./disk.ts";

const bytes = (text: string) => Buffer.from(text);

test("what is missing reads as undefined or empty", async () => {
  const disk = new FileDisk(await testDirectory());
  expect(await disk.list("none")).toEqual([]);
  expect(await disk.readFile("none")).toBeUndefined();
  expect(await disk.read("none", 0, 1)).toBeUndefined();
  expect(await disk.size("none")).toBeUndefined();
  await expect(disk.remove("none")).resolves.toBeUndefined();
});

test.each([
  [
    { blocks: 10, bavail: 4, bsize: 1_048_576, frsize: 4096 },
    { totalBytes: 40_960, freeBytes: 16_384 },
  ],
  [
    { blocks: 10, bavail: 4, bsize: 512 },
    { totalBytes: 5120, freeBytes: 2048 },
  ],
  [{ blocks: 0, bavail: 0, bsize: 4096 }, undefined],
])("the space of a file system that says %o is %o", (stats, usage) => {
  expect(usageOf(stats)).toEqual(usage);
});

test("a file keeps its content when it is opened again, and is written at any position", async () => {
  const disk = new FileDisk(await testDirectory());
  const first = await disk.open("file");
  await first.write([bytes("abc"), bytes(""), bytes("defgh")], 0);
  await first.close();
  const second = await disk.open("file");
  await second.write([bytes("XY")], 2);
  await second.truncate(7);
  await second.sync();
  await second.close();
  expect(await disk.readFile("file")).toEqual(bytes("abXYefg"));
  expect(await disk.size("file")).toBe(7);
  expect(await disk.read("file", 1, 3)).toEqual(bytes("bXY"));
  expect(await disk.read("file", 5, 100)).toEqual(bytes("fg"));
  expect(await disk.read("file", 50, 1)).toEqual(bytes(""));
});

test("one write takes more buffers than one system call can", async () => {
  const disk = new FileDisk(await testDirectory());
  const buffers = Array.from({ length: 5000 }, (_, number) => bytes(`${number},`));
  const file = await disk.open("file");
  await file.write(buffers, 0);
  await file.close();
  expect((await disk.readFile("file"))?.toString()).toBe(buffers.join(""));
});

test("folders are made, listed, renamed and removed with their content", async () => {
  const disk = new FileDisk(await testDirectory());
  await disk.makeDirectory("a");
  await disk.makeDirectory("a");
  await (await disk.open("a/file")).close();
  await disk.rename("a", "b");
  await disk.syncDirectory("");
  expect(await disk.list("b")).toEqual(["file"]);
  await disk.remove("b");
  expect(await disk.list("")).toEqual([]);
});

test("a failure other than a missing file is not hidden", async () => {
  const disk = new FileDisk(await testDirectory());
  await disk.makeDirectory("folder");
  await expect(disk.readFile("folder")).rejects.toThrow("EISDIR");
  await expect(disk.makeDirectory("no/parent")).rejects.toThrow("ENOENT");
});

test("short writes are continued where they stopped", async () => {
  const property = fc.asyncProperty(fc.array(fc.uint8Array()), fc.integer({ min: 1, max: 20 }), async (parts, most) => {
    const expected = Buffer.concat(parts);
    const content = Buffer.alloc(3 + expected.length);
    const writev = async (buffers: Buffer[], position: number) => ({
      bytesWritten: Buffer.concat(buffers).subarray(0, most).copy(content, position),
    });
    await writeFully(
      { writev },
      parts.map((part) => Buffer.from(part)),
      3,
    );
    expect(content.subarray(3)).toEqual(expected);
  });
  await fc.assert(property);
});

test("a write that makes no progress fails", async () => {
  await expect(writeFully({ writev: async () => ({ bytesWritten: 0 }) }, [bytes("a")], 0)).rejects.toThrow(
    "accepted no bytes",
  );
});

test.runIf(process.platform === "linux")(
  "on Linux the kernel syncs a durable file's writes, which are timed",
  async () => {
    const [folder, times] = [await testDirectory(), []];
    const disk = new FileDisk(folder, (tookMs) => times.push(tookMs));
    const files = [await disk.open("durable", { durable: true }), await disk.open("plain")];
    const syncsWrites = (name) => {
      const leadsThere = (fd) =>
        existsSync(`/proc/self/fd/${fd}`) && readlinkSync(`/proc/self/fd/${fd}`) === `${folder}/${name}`;
      const info = readFileSync(`/proc/self/fdinfo/${readdirSync("/proc/self/fd").find(leadsThere)}`, "utf8");
      return (Number.parseInt(/flags:\s*(\d+)/.exec(info)[1], 8) & constants.O_DSYNC) !== 0;
    };
    expect(["durable", "plain"].map(syncsWrites)).toEqual([true, false]);
    for (const file of files) await file.write([bytes("abc")], 0).finally(() => file.close());
    expect([times.length, await disk.readFile("durable")]).toEqual([1, bytes("abc")]);
  },
);

test("direct writes put every byte in its place, however many wait for aligned memory", async () => {
  const disk = new FileDisk(await testDirectory());
  const sizes = [4096, 69_632, ALIGNED_BYTES_MAX, ALIGNED_BYTES_MAX, 2 * ALIGNED_BYTES_MAX + 4096];
  const isIntact = await Promise.all(
    sizes.map(async (size, place) => {
      const content = randomBytes(size);
      const file = await disk.open(`${place}`, { durable: true, direct: true });
      await file.write([content.subarray(0, 7), content.subarray(7)], 4096);
      await file.close();
      return (await disk.read(`${place}`, 4096, size + 1)).equals(content);
    }),
  );
  expect(isIntact).toEqual(sizes.map(() => true));
});

test("a direct write that the file system refuses goes through the page cache", async () => {
  const disk = new FileDisk(await testDirectory());
  const file = await disk.open("file", { durable: true, direct: true });
  await file.write([bytes("unaligned")], 1);
  await file.write([bytes("!")], 10);
  await file.close();
  expect(await disk.readFile("file")).toEqual(bytes("\0unaligned!"));
});
