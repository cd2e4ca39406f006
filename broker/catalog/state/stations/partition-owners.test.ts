import { expect, test } from "vitest";
import { Catalog } from "../catalog.ts";

test("users that ask for all they can get leave partitions for small users, and those leave some for root", () => {
  const catalog = new Catalog(["0-a"]);
  let calls = 0;
  function create(id: number, partitions: number) {
    const owner = { id, name: `user-${id}`, quota: id === 0 ? undefined : 1000, mayUseReserve: id === 0 };
    const name = `s${++calls}`;
    return catalog.apply({ id: name, change: { op: "createStation", name, settings: { partitions }, owner } }, 0);
  }
  const made = (outcomes: object[]) => outcomes.filter((outcome) => "added" in outcome).length;
  expect(made(Array.from({ length: 40 }, () => create(1, 1000)))).toBe(1);
  expect(made([2, 3, 4].map((id) => create(id, 1000)))).toBe(2);
  expect(made([create(4, 600)])).toBe(1);
  expect(create(4, 1)).toMatchObject({ code: "LimitExceeded", message: expect.stringContaining("reserved for root") });
  expect(made(Array.from({ length: 20 }, (_, place) => create(10 + place, 20)))).toBe(15);
  expect(made([create(0, 100), create(0, 1)])).toBe(1);
});
