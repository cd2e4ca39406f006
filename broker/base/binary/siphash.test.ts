import { expect, test } from "vitest";
import { SipHash } from "./siphash.ts";

const counting = (length) => Uint8Array.from({ length }, (_, place) => place);

// From OpenSSL's SIPHASH with c-rounds:1 and d-rounds:3.
test.each([
  [0, "e77ebcb22788a5befd62db6add303001"],
  [1, "fc6f370460d3eda85e0573cc2b2ff063"],
  [7, "1084b923f2aae0c3a62f2ec80848ab77"],
  [8, "aa12fee1d5e3dab4724f16ab35f9c799"],
  [15, "c17e5505b2bd526c2921cdec1e7e0109"],
  [36, "37a110f002718edad24b3f9ee453f140"],
  [256, "f56c8b243a0c025a6a687aa2b99c707a"],
])("hashes %i bytes as the reference does, whatever lies around them", (length, expected) => {
  const bytes = Buffer.concat([Buffer.alloc(3, 255), counting(length), Buffer.alloc(9, 255)]);
  const words = new Int32Array(6);
  new SipHash(counting(16)).hash(bytes, 3, 3 + length, words, 1);
  expect(Buffer.from(words.buffer).toString("hex")).toBe(`00000000${expected}00000000`);
});
