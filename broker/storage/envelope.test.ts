import { expect, test } from "vitest";
import { FORMAT_VERSION } from "../base/format-version.ts";
import { envelopeVersion, Layout, Magic, seal, unseal } from "./index.ts";

const CONTENT = Buffer.from("content");

test.each([1, FORMAT_VERSION])("content of format %i is read, and its version is known", (version) => {
  const sealed = seal(Magic.snapshot, CONTENT, version);
  expect([unseal(Magic.snapshot, sealed, "snapshot"), envelopeVersion(sealed)]).toEqual([CONTENT, version]);
});

test("a later format is refused by the file's name", () => {
  const sealed = seal(Magic.snapshot, CONTENT, FORMAT_VERSION + 1);
  expect(() => unseal(Magic.snapshot, sealed, "groups/1/snapshot")).toThrow(
    `groups/1/snapshot has format version ${FORMAT_VERSION + 1}`,
  );
});

test("a segment's header stays that of format 1, so that it is the same on every replica", () => {
  expect(envelopeVersion(new Layout(7).segmentHeader(1))).toBe(1);
});
