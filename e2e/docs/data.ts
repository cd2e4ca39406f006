// Checks YAML and JSON: manifests by the definitions that the CRDs are made from, and values by the chart's schema.

import { Ajv } from "ajv";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse, parseAllDocuments } from "yaml";
import { parseManifests } from "../../cli/manifests/index.ts";
import { API_VERSION, BROKER_CLUSTER } from "../../crds/index.ts";
import { CHECKOUT } from "./pages.ts";
import type { Step } from "./plan.ts";

type Fields = Record<string, unknown>;

const fromChart = (name: string) => parse(readFileSync(join(CHECKOUT, "charts/railhead", name), "utf8"));
const VALUES_SCHEMA = fromChart("values.schema.json");
const DEFAULT_VALUES: Fields = fromChart("values.yaml");
const validateValues = new Ajv().compile(VALUES_SCHEMA);

const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** As Helm lays values over the chart's own. */
function overlaid(base: unknown, changes: unknown): unknown {
  if (!isFields(base) || !isFields(changes)) return changes;
  const changed = Object.entries(changes).map(([key, value]) => [key, overlaid(base[key], value)]);
  return { ...base, ...Object.fromEntries(changed) };
}

function checkManifests(yaml: string): void {
  parseManifests([{ name: "block", bytes: Buffer.from(yaml) }]);
}

function checkSpec(kind: string, spec: unknown): void {
  checkManifests(JSON.stringify({ apiVersion: API_VERSION, kind, metadata: { name: "example" }, spec }));
}

export function checkValues(changes: unknown): void {
  const values = overlaid(DEFAULT_VALUES, changes) as { cluster: Fields };
  const { spec } = values.cluster;
  if (!validateValues(values)) throw new Error(`The chart refuses: ${JSON.stringify(validateValues.errors)}`);
  checkSpec(BROKER_CLUSTER.kind, spec);
}

export function checkData({ block, plan, text }: Step): void {
  if (block.language === "json") JSON.parse(text);
  const documents = parseAllDocuments(text).map((document): Fields => {
    if (document.errors[0] !== undefined) throw document.errors[0];
    return document.toJS();
  });
  if (plan.specOf !== undefined) {
    for (const fields of documents) checkSpec(plan.specOf, overlaid(plan.specRest, fields["spec"] ?? fields));
  } else if (documents.some(({ apiVersion }) => String(apiVersion).startsWith("railhead"))) {
    checkManifests(text);
  } else if (documents.every((fields) => Object.keys(fields).some((key) => key in VALUES_SCHEMA.properties))) {
    documents.forEach(checkValues);
  } else if (!plan.notRun && !plan.coveredBy && !plan.saveAs) {
    throw new Error("This is neither a manifest nor the chart's values. Say in the page's plan what it is.");
  }
}
