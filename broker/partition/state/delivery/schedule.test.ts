import { expect, test } from "vitest";
import { Group } from "../group.ts";
import { Schedule } from "./schedule.ts";
import { Timetable } from "./timetable.ts";

function scheduleOf(committed = {}, limits = {}) {
  const fresh = { settled: [[0, 1]], deliveredThrough: 0, deliveries: [], delays: [], resent: [] };
  const settings = { ackWaitMs: 100, maxDeliveries: 0, maxInFlight: 0, ...limits };
  return new Schedule(
    new Group({ name: "g", id: 1, createdAtMs: 0, settings, ...fresh, ...committed }),
    new Timetable(),
    0,
    1000,
  );
}

/** All that is due below `end`, as "sequence×deliveries". */
function takeAll(schedule, end, now) {
  const taken: string[] = [];
  for (let next; (next = schedule.peek(end, now));) {
    const { sequence, count, deliveries } = schedule.take(next.sequence, next.end, now);
    for (let place = 0; place < count; place++) taken.push(`${sequence + place}×${deliveries}`);
  }
  return taken.join(" ");
}

test("what is not acknowledged in time comes again, ahead of new messages", () => {
  const schedule = scheduleOf();
  expect(takeAll(schedule, 4, 0)).toBe("1×1 2×1 3×1");
  schedule.settle(2, 3);
  expect([schedule.unacknowledged(6), schedule.pending(6), schedule.wakeAt]).toEqual([2, 2, 100]);
  expect(takeAll(schedule, 4, 99)).toBe("");
  expect(takeAll(schedule, 5, 100)).toBe("1×2 3×2 4×1");
});

test("a message that was delivered again is not hurried by its first timeout", () => {
  const schedule = scheduleOf();
  takeAll(schedule, 3, 0);
  schedule.delay(1, 0, 50);
  expect(takeAll(schedule, 3, 50)).toBe("1×2");
  expect(takeAll(schedule, 3, 149)).toBe("2×2");
  expect(takeAll(schedule, 3, 150)).toBe("1×3");
});

test("a released run costs no delivery", () => {
  const schedule = scheduleOf();
  takeAll(schedule, 3, 0);
  schedule.release({ sequence: 1, count: 2, deliveries: 1 }, 1);
  expect(takeAll(schedule, 3, 1)).toBe("1×1 2×1");
});

test("a new leader delivers again what has no committed ack, keeping counts and delays", () => {
  const settled = [
    [0, 2],
    [4, 5],
    [7, 8],
  ];
  const schedule = scheduleOf({ settled, deliveredThrough: 5, deliveries: [[3, 4]], delays: [[5, 1060]] });
  expect(takeAll(schedule, 9, 0)).toBe("2×2 3×5 6×1 8×1");
  expect(takeAll(schedule, 9, 59)).toBe("");
  expect(takeAll(schedule, 9, 60)).toBe("5×2");
});

test("a nack for a delivery that the new leader never heard of skips nothing", () => {
  const schedule = scheduleOf();
  schedule.delay(3, 0, 50);
  expect(takeAll(schedule, 5, 0)).toBe("1×2 2×2 4×1");
  expect(takeAll(schedule, 5, 50)).toBe("3×2");
});

test("a delayed message holds no slot, and comes ahead of the backlog", () => {
  const schedule = scheduleOf({}, { maxInFlight: 2 });
  expect(takeAll(schedule, 1e6, 0)).toBe("1×1 2×1");
  schedule.delay(1, 0, 50);
  expect(takeAll(schedule, 1e6, 49)).toBe("3×1");
  schedule.settle(2, 4);
  expect(takeAll(schedule, 1e6, 50)).toBe("1×2 4×1");
});

test("a message is exhausted when its last delivery times out, also under a new leader", () => {
  const schedule = scheduleOf({ deliveredThrough: 2, deliveries: [[1, 2]] }, { maxDeliveries: 2 });
  expect(takeAll(schedule, 3, 10)).toBe("2×2");
  schedule.advance(99);
  expect(schedule.takeExhausted()).toEqual([]);
  schedule.advance(110);
  expect(schedule.takeExhausted()).toEqual([1, 2]);
  schedule.delay(1, 110, 0);
  expect(takeAll(schedule, 3, 1000)).toBe("");
});
