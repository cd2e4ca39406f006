// The chart as Helm renders it, for the release `rh` in the namespace `shop`.

import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { parseAllDocuments } from "yaml";

export const CHART = fileURLToPath(new URL("../../charts/railhead", import.meta.url));

export interface Rule {
  readonly alert: string;
  readonly expr: string;
  readonly for?: string;
  readonly labels: Record<string, string>;
  readonly annotations: Record<string, string>;
}

export function render(values: object) {
  const args = ["template", "rh", CHART, "--namespace", "shop", "--values", "-"];
  const text = execFileSync("helm", args, { input: JSON.stringify(values), encoding: "utf8", stdio: "pipe" });
  const objects = parseAllDocuments(text).map((document) => {
    if (document.errors.length > 0) throw document.errors[0];
    return document.toJS();
  });
  const find = (kind: string, name: string) => objects.find((one) => one.kind === kind && one.metadata.name === name);
  return { objects, find };
}

/** The content of a rule file. */
export function renderAlerts(alerts: object = {}, values: object = {}): { groups: { rules: Rule[] }[] } {
  const { find } = render({ ...values, monitoring: { alerts: { enabled: true, ...alerts } } });
  return find("PrometheusRule", "rh-alerts").spec;
}

export const rulesOf = ({ groups }: ReturnType<typeof renderAlerts>): Rule[] => groups.flatMap(({ rules }) => rules);

/** Each series selector of a query. They all have braces. */
export const selectorsOf = (query: string): string[] => query.match(/\w+\{[^}]*\}/g) ?? [];
