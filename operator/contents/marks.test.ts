import { expect, test } from "vitest";
import { RailheadError, type Managed } from "../../client/index.ts";
import { fails, holds } from "../verdict.ts";
import { Marks } from "./marks.ts";

const resource = (name: string, spec = {}) => ({ metadata: { namespace: "shop", name }, spec });
const mark = (name: string, manager: string, kind = "station") => ({ kind, name, manager });
const unchanged = { ready: holds("InSync", ""), effect: "unchanged" };

async function observing(...found: Managed[]) {
  const calls: string[][] = [];
  const marks = await Marks.observe({ list: async () => found, set: async (...call) => void calls.push(call) });
  return { marks, calls };
}

test("only the marks of resources that are gone are taken away", async () => {
  const { marks, calls } = await observing(
    mark("kept", "Station shop/kept"),
    mark("gone", "Station shop/gone"),
    mark("moved", "Station old/moved"),
    mark("handed-on", "Station shop/first"),
    mark("theirs", "Terraform"),
    mark("order", "Schema shop/order", "schema"),
  );
  await marks.release("Station", new Map(Object.entries({ kept: resource("kept"), "handed-on": resource("second") })));
  expect(calls).toEqual(["gone", "moved", "handed-on"].map((name) => ["station", name, ""]));
});

test.each([
  ["has no mark", [], unchanged, true],
  ["has its mark", [mark("eu_orders", "Station shop/eu")], unchanged, false],
  ["has been made again", [mark("eu_orders", "Station shop/eu")], { ...unchanged, effect: "created" }, true],
  ["does not fit the spec", [], { ...unchanged, ready: fails("NotRestored", "") }, false],
])("a station that %s", async (_what, found, outcome, isMarked) => {
  const { marks, calls } = await observing(...found);
  await marks.claim("Station", resource("eu", { name: "eu_orders" }), outcome);
  expect(calls).toEqual(isMarked ? [["station", "eu_orders", "Station shop/eu"]] : []);
});

test("a broker that has no marks is not asked to set one", async () => {
  const refuse = () => Promise.reject(new RailheadError("Unsupported", "No such call."));
  const marks = await Marks.observe({ list: refuse, set: refuse });
  await expect(marks.claim("User", resource("a"), unchanged)).resolves.toBeUndefined();
});
