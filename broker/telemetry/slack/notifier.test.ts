import { afterEach, beforeEach, expect, test, vi } from "vitest";
import type { Incident } from "../../contract/index.ts";
import { Notifier } from "./notifier.ts";
import type { Outcome } from "./webhook.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const FAILED = { result: "failed", reason: "Down." } as const;
const pass = (seconds: number) => vi.advanceTimersByTimeAsync(seconds * 1000);

/** Slack gives these answers, and then takes everything. */
function setUp(...answers: (Outcome | "silence")[]) {
  const beganMs = performance.now();
  const posts: [second: number, text: string][] = [];
  const logs: string[] = [];
  const log = (_: object, message: string) => void logs.push(message);
  const hold = { isOn: false };
  const notifier = new Notifier({
    title: "R",
    kinds: ["deadLetter", "clientLost"],
    intervalMs: 60_000,
    isHeld: () => hold.isOn,
    logger: { debug: log, info: log, warn: log, error: log },
    post({ text }, signal) {
      posts.push([(performance.now() - beganMs) / 1000, text]);
      const answer = answers.shift() ?? { result: "sent" };
      if (answer !== "silence") return Promise.resolve(answer);
      return new Promise((resolve) => signal.addEventListener("abort", () => resolve(FAILED)));
    },
  });
  const report = (count = 1, kind: Incident["kind"] = "deadLetter") =>
    notifier.add({ kind, station: "orders", count, example: "" });
  const flood = async (seconds: number) => {
    for (let second = 0; second < seconds; second++) {
      report(10);
      await pass(1);
    }
  };
  return { notifier, posts, logs, report, flood, hold };
}

test("a flood is one message once it is over, and then no timer runs", async () => {
  const { posts, flood } = setUp();
  await flood(30);
  await pass(3600);
  expect(posts).toEqual([[34, "R: 300 dead letters"]]);
  expect(vi.getTimerCount()).toBe(0);
});

test("incidents gather during a restore's hold, and a broker that stops meanwhile posts nothing", async () => {
  const [released, stopped] = [setUp(), setUp()];
  for (const { hold, report } of [released, stopped]) {
    hold.isOn = true;
    report(2);
  }
  await pass(100);
  await stopped.notifier.close();
  released.hold.isOn = false;
  await pass(100);
  expect([released.posts, stopped.posts]).toEqual([[[101, "R: 2 dead letters"]], []]);
});

test("a flood that goes on is one message an interval", async () => {
  const { posts, flood } = setUp();
  await flood(130);
  await pass(3600);
  expect(posts).toEqual([
    [60, "R: 600 dead letters"],
    [120, "R: 600 dead letters"],
    [180, "R: 100 dead letters"],
  ]);
});

test("only the chosen kinds are told", async () => {
  const { posts, report } = setUp();
  report(1, "schemaViolation");
  expect(vi.getTimerCount()).toBe(0);
  report(1, "clientLost");
  await pass(60);
  expect(posts).toEqual([[5, "R: 1 lost client"]]);
});

test("nothing is posted before Retry-After, and what happened meanwhile joins the message", async () => {
  const { notifier, posts, report, flood } = setUp({ result: "throttled", reason: "429", retryAfterMs: 200_000 });
  report();
  await pass(10);
  await flood(100);
  await pass(3600);
  expect(posts).toEqual([
    [5, "R: 1 dead letter"],
    [205, "R: 1,001 dead letters"],
  ]);
  expect(notifier.totals).toEqual({ sent: 1, throttled: 1, failed: 0, refused: 0 });
});

test("failures are tried again ever more slowly, up to ten minutes apart", async () => {
  const { posts, report } = setUp(...Array.from({ length: 12 }, () => FAILED));
  report();
  await pass(7200);
  const gaps = posts.slice(1).map(([second], at) => second - (posts[at]?.[0] ?? 0));
  expect(gaps).toEqual([1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 600, 600]);
  expect(posts.at(-1)?.[1]).toBe("R: 1 dead letter");
});

test("a post without an answer is given up, and no other starts beside it", async () => {
  const { posts, report } = setUp("silence");
  report();
  await pass(6);
  report();
  await pass(3600);
  expect(posts).toEqual([
    [5, "R: 1 dead letter"],
    [16, "R: 2 dead letters"],
  ]);
});

test("a refused message is logged and not repeated, and later ones are still tried", async () => {
  const { posts, logs, report } = setUp({ result: "refused", reason: "404" });
  report(2);
  await pass(100);
  report(3);
  await pass(3600);
  expect(posts.map(([, text]) => text)).toEqual(["R: 2 dead letters", "R: 3 dead letters"]);
  expect(logs).toEqual([expect.stringContaining("Slack rejected")]);
});

test("a broker that stops tells what waits at once", async () => {
  const { notifier, posts, logs, report } = setUp();
  report();
  await notifier.close();
  expect([posts, logs, vi.getTimerCount()]).toEqual([[[0, "R: 1 dead letter"]], [], 0]);
});

test.each<Outcome | "silence">(["silence", { result: "throttled", reason: "429", retryAfterMs: 1e20 }])(
  "after %j, stopping takes two seconds at most, and logs what is untold",
  async (answer) => {
    const { notifier, posts, logs, report } = setUp(answer);
    report();
    await pass(6);
    await Promise.all([notifier.close(), pass(2)]);
    expect([posts.length, logs.at(-1), vi.getTimerCount()]).toEqual([
      1,
      "These notifications were not sent to Slack.",
      0,
    ]);
  },
);
