import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { gunzipInPool, gunzipNow, isGzipBlock, withoutGzip } from "./gzip.ts";

const block = (...lines) => Buffer.from(["NATS/1.0", ...lines, "", ""].join("\r\n"));

test.each([
  ["Content-Encoding: gzip", true],
  ["content-encoding:X-GZIP ", true],
  ["Content-Encoding: gzip, br", false],
  ["X-Content-Encoding: gzip", false],
  ["Note: Content-Encoding: gzip", false],
])("%s names gzip: %s", (line, expected) => {
  expect(isGzipBlock(block("A: b", line))).toBe(expected);
  expect(withoutGzip(block("A: b", line))).toEqual(expected ? block("A: b") : block("A: b", line));
});

describe.each([gunzipNow, gunzipInPool])("%o", (gunzip) => {
  const content = randomBytes(600_000);
  const run = async (payload, maxBytes = content.length) => gunzip(payload, maxBytes);

  test("gives content of exactly the limit, from one member or several", async () => {
    expect((await run(gzipSync(content))).equals(content)).toBe(true);
    const members = [content.subarray(0, 1000), content.subarray(1000)].map((part) => gzipSync(part));
    expect((await run(Buffer.concat(members))).equals(content)).toBe(true);
    await expect(run(Buffer.concat(members), content.length - 1)).rejects.toMatchObject({ code: "MessageTooLarge" });
  });

  test("refuses what is empty, cut short or altered", async () => {
    const whole = gzipSync(content);
    const altered = Buffer.from(whole).fill(0, 5000, 5010);
    for (const payload of [Buffer.alloc(0), whole.subarray(0, -1), altered])
      await expect(run(payload)).rejects.toMatchObject({ code: "InvalidArgument" });
  });
});

test("work in the pool ends at its time limit", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const content = gunzipInPool(gzipSync("a"), 100, 50);
  vi.advanceTimersByTime(50);
  await expect(content).rejects.toThrow("takes more than 50 ms");
});
