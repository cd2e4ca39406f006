import fc from "fast-check";
import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { FRAME_BYTES_MAX } from "../interfaces.ts";
import { FrameReader, packFrame } from "./frames.ts";

const noise = randomBytes(400_000);

test("a frame follows its length, and its large parts are not copied", () => {
  expect(packFrame([Buffer.from("a"), Buffer.from("b")]).map((part) => part.toString("hex"))).toEqual(["000000026162"]);
  expect(Buffer.concat(packFrame([])).toString("hex")).toBe("00000000");
  expect(packFrame([Buffer.from("a"), noise, Buffer.from("b")])[1]).toBe(noise);
});

test("frames of any size and in any parts come out whole and in order, however they are read", () => {
  const size = fc.oneof(fc.nat(6), fc.nat(9000), fc.integer({ min: 65_520, max: 65_545 }), fc.nat(300_000));
  const frames = fc.array(fc.array(size, { maxLength: 4 }), { maxLength: 6 });
  const reads = fc.array(size, { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(frames, reads, fc.boolean(), (sizes, readSizes, readsInPlace) => {
      const sent = sizes.map((parts, place) => parts.map((bytes) => noise.subarray(place, place + bytes)));
      const wire = Buffer.concat(sent.flatMap(packFrame));
      const received: Buffer[] = [];
      const reader = new FrameReader(FRAME_BYTES_MAX, (frame) => received.push(frame));
      for (let at = 0, turn = 0; at < wire.length; turn++) {
        const chunk = wire.subarray(at, at + 1 + (readSizes[turn % readSizes.length] ?? 0) + (turn >> 4));
        const taken = readsInPlace ? chunk.copy(reader.space()) : chunk.length;
        if (readsInPlace) reader.filled(taken);
        else reader.push(chunk);
        at += taken;
      }
      const matches = received.map((frame, place) => Buffer.concat(sent[place] ?? []).equals(frame));
      expect(matches).toEqual(sent.map(() => true));
    }),
  );
});

test("a frame over the limit is refused on both sides, before memory is set aside for it", () => {
  expect(() => packFrame([Buffer.alloc(FRAME_BYTES_MAX + 1)])).toThrow("over the limit");
  expect(() => new FrameReader(1024, () => {}).push(Buffer.from("00000401", "hex"))).toThrow("1025 bytes");
});
