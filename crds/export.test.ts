import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { defaultSettings } from "../broker/catalog/state/stations/station-settings.ts";
import { parseManifests } from "../cli/manifests/index.ts";
import { planGroup } from "../operator/catalog/groups.ts";
import { planStation } from "../operator/catalog/plan.ts";
import {
  groupResource,
  resourcesAsYaml,
  schemaResource,
  stationResource,
  userResource,
  type ExportedResource,
} from "./export.ts";
import { nameInBroker } from "./index.ts";

const readBack = (...resources: ExportedResource[]) =>
  parseManifests([{ name: "export", bytes: Buffer.from(resourcesAsYaml(resources)) }]);

test("a station's manifest makes a station with the very same settings", () => {
  const limit = fc.oneof(fc.constantFrom(0, 1000, 86_400_000, 2 ** 30, 5e9), fc.nat());
  const settings = fc.record({
    partitions: fc.integer({ min: 1, max: 1000 }),
    replicas: fc.constantFrom(1, 3, 5),
    storage: fc.constantFrom("disk", "memory"),
    retention: fc.record({ maxAgeMs: limit, maxMessages: limit, maxBytes: limit, untilAcked: fc.boolean() }),
    idempotencyWindowMs: fc.constantFrom(0, 1500, 120_000, 86_400_000),
    schema: fc.constantFrom("", "a_b"),
    schemaMode: fc.constantFrom("enforce", "observe"),
    deadLetter: fc.record({
      undelivered: fc.boolean(),
      schemaViolations: fc.boolean(),
      station: fc.constantFrom("", "123"),
      maxAgeMs: limit,
    }),
    tiering: fc.record({
      enabled: fc.boolean(),
      maxAgeMs: limit,
      uploadAfterMs: limit,
      export: fc.constantFrom("none", "parquet", "memphis"),
    }),
    subjects: fc.subarray(["*.a", ">"]),
    discard: fc.constantFrom("old", "new"),
  });
  const facts = { schemas: new Set(["a_b"]), awaited: new Set<string>(), hasObjectStore: true };
  fc.assert(
    fc.property(settings, (had) => {
      const [station] = readBack(stationResource({ name: "orders", settings: had })).stations;
      const { change } = planStation(station.spec, undefined, facts);
      expect({ ...defaultSettings(3), ...change.settings }).toEqual({ ...had, annotation: "" });
    }),
  );
});

test("names that Kubernetes refuses get stand-ins that differ", () => {
  const names = ["a-b", "a_b", "a..b", "a.-b", `${"x".repeat(126)}_y`, "x".repeat(249), "_schemas"];
  const { stations } = readBack(...names.map((name) => stationResource({ name, settings: defaultSettings(3) })));
  expect(stations.map(nameInBroker)).toEqual(names);
  const standIns = stations.map(({ metadata }) => metadata.name);
  expect(new Set(standIns).size).toBe(names.length);
  for (const name of standIns) expect(name).toMatch(/^[a-z0-9]+(-[a-z0-9]+)*$/);
});

test.each(["no", "on", "y", "null", "1e3", "010", "0o10", "2026-01-01"])(
  "kubectl's YAML reads %s as a name",
  (name) => {
    const text = resourcesAsYaml([userResource({ name, type: "viewer", permissions: { read: ["*"], write: [] } })]);
    for (const version of ["1.1", "1.2"] as const) expect(parse(text, { version }).metadata.name).toBe(name);
  },
);

test.each(["a\n  b\n", "  lead\n\n\n", "a\n---\nb", "\u001b[2J \u009b \u202e \u2028 \u0085\nx", "tab\t\nend "])(
  "the active definition %j comes back unchanged, and is safe to print",
  (definition) => {
    const versions = [definition, "other"].map((text, at) => ({ version: at + 1, definition: text }));
    const resource = schemaResource({ name: "a", type: "graphql", compatibility: "none", activeVersion: 1, versions });
    expect(readBack(resource).schemas[0]?.spec.definition).toBe(definition);
    expect(resourcesAsYaml([resource])).toMatch(/^[ -~\n\t]*$/);
  },
);

test.each([
  [undefined, ["*"]],
  [["a-*"], ["a-*"]],
  [[], undefined],
])("groups of one name in two stations, shared with %j, are read back as they are", (sharedWith, written) => {
  const headerFilter = [{ name: "Region", pattern: "eu-*" }];
  const policy = { backoffMs: [0, 1500], redrive: { afterMs: 0, maxRounds: 2 }, orderBy: "Key", headerFilter };
  const group = { name: "billing", ackWaitMs: 1500, maxDeliveries: 3, sharedWith, policy };
  const { groups } = readBack(groupResource("orders", group), groupResource("refunds", group));
  expect(new Set(groups.map(({ metadata }) => metadata.name)).size).toBe(2);
  expect(groups.map(({ spec }) => [spec.station, spec.name, spec.sharedWith])).toEqual([
    ["orders", "billing", written],
    ["refunds", "billing", written],
  ]);
  expect(planGroup("billing", groups[0].spec, [{ groups: [group] }])).toBeUndefined();
});
