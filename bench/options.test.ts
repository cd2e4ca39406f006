import { expect, test } from "vitest";
import { parseOptions } from "./options.ts";

const parse = (line: string) => parseOptions(line.split(" "), () => {});

test("a flag overrides what --quick sets", () => {
  expect(parse("--runs 2 --quick --rows soak,idle,soak")).toMatchObject({
    runs: 2,
    scale: 0.02,
    rows: ["soak", "idle"],
  });
});

test.each([
  ["--rows publish", 'There is no "publish". Choose from publish-128'],
  ["--systems railhead,", 'There is no ""'],
  ["--runs 1.5", "a whole number"],
  ["--seconds 0", "from 0.1 up"],
  ["--soak-minutes soon", "from 0.1 up"],
  ["--fast", "unknown option"],
  ["idle", "too many arguments"],
])("%s is refused", (line, complaint) => {
  expect(() => parse(line)).toThrow(complaint);
});
