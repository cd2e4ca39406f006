import { expect, onTestFinished, test, vi } from "vitest";
import { PublishRate } from "./publish-rate.ts";

/** 1,000 bytes a second. `read` reserves, and publishes once it may; it gives the time of that. */
function thousandASecond() {
  vi.useFakeTimers({ now: 0 });
  onTestFinished(() => void vi.useRealTimers());
  const rate = new PublishRate({ monotonic: () => Date.now(), after: (ms, run) => setTimeout(run, ms) }, () => 1000);
  async function read(bytes) {
    const reservation = rate.reserve(bytes);
    await reservation.granted;
    rate.charge(bytes);
    reservation.release();
    return Date.now();
  }
  return { rate, read };
}

test("requests that come together are read in turn, and a large one saves up and leaves no debt", async () => {
  const { rate, read } = thousandASecond();
  const times = Promise.all([600, 600, 5000, 100].map(read));
  await vi.advanceTimersByTimeAsync(5200);
  expect(rate.isThrottled).toBe(false);
  await vi.advanceTimersByTimeAsync(1000);
  expect(await times).toEqual([0, 200, 5200, 5300]);
});

test("a request that is given up holds nobody back", async () => {
  const { rate, read } = thousandASecond();
  const given = [rate.reserve(1000), rate.reserve(1e9)];
  const time = read(1000);
  for (const reservation of [...given, ...given]) reservation.release();
  await vi.advanceTimersByTimeAsync(100);
  expect(await time).toBe(10);
  expect(rate.reserve(1000).granted).toBeDefined();
});

test("small messages that spend every token do not starve a large request", async () => {
  const { rate, read } = thousandASecond();
  setInterval(() => rate.isThrottled || rate.charge(20), 10);
  const time = read(3000);
  await vi.advanceTimersByTimeAsync(5000);
  expect(await time).toBeLessThan(5000);
});
