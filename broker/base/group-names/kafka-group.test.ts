import { expect, test } from "vitest";
import { KAFKA_GROUP_NAME } from "../../../model/settings/index.ts";
import { idOfKafkaGroup, nameOfKafkaGroup } from "./kafka-group.ts";

test.each([
  ["Billing_v2.eu-1", "kafka:Billing_v2.eu-1"],
  ["", "kafka:"],
  ["a/b c%\n~", "kafka:a%2Fb%20c%25%0A%7E"],
  ["é😀", "kafka:%C3%A9%F0%9F%98%80"],
])("the group %j is named %s", (id, name) => {
  expect([nameOfKafkaGroup(id), idOfKafkaGroup(name)]).toEqual([name, id]);
});

test("long ids that begin alike keep different names", () => {
  const names = ["a", "b"].map((end) => nameOfKafkaGroup("x".repeat(30_000) + end));
  expect(new Set(names).size).toBe(2);
  for (const name of names) expect([KAFKA_GROUP_NAME.test(name), idOfKafkaGroup(name)]).toEqual([true, undefined]);
});
