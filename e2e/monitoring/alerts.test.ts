import { copyFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { blockOf, CHECKOUT } from "../docs/pages.ts";
import { Child } from "../support/child.ts";
import { testDirectory } from "../support/fixtures.ts";
import { CASES } from "./alert-cases.ts";
import { renderAlerts, rulesOf, type Rule } from "./chart.ts";

const CLUSTER = { namespace: "shop", railhead_cluster: "main" };
const alerts = renderAlerts();
const alertOf = (title: string): string => title.split(" ")[0] ?? "";

/** Gives the series the labels of a target, unless it has its own. */
function inputOf(line: string) {
  const [, name = "", own = "", values] = /^(\w+)\{(.*)\} (.+)$/.exec(line) ?? [];
  const job = name.startsWith("railhead_operator_") ? "railhead-operator" : "railhead";
  const target = Object.entries({ job, instance: "a", ...CLUSTER }).filter(([key]) => !own.includes(`${key}=`));
  return { series: `${name}{${target.map(([key, value]) => `${key}="${value}",`).join("")}${own}}`, values };
}

async function promtool(rule: Rule, tests: object[]) {
  const directory = await testDirectory();
  const file = join(directory, "test.json");
  await writeFile(join(directory, "rules.json"), JSON.stringify({ groups: [{ name: "one", rules: [rule] }] }));
  await writeFile(file, JSON.stringify({ rule_files: ["rules.json"], tests }));
  const child = new Child("promtool", ["test", "rules", file]);
  return { code: (await child.exited).code, output: child.output };
}

test("every alert has a case", () => {
  expect(new Set(Object.keys(CASES).map(alertOf))).toEqual(new Set(rulesOf(alerts).map(({ alert }) => alert)));
});

test.each(Object.entries(CASES))("%s fires, and keeps quiet", async (title, { firing, quiet, ...expected }) => {
  const rule = rulesOf(alerts).find(({ alert }) => alert === alertOf(title)) as Rule;
  const at = (minute: number, ...found: object[]) => ({
    eval_time: `${minute}m`,
    alertname: rule.alert,
    exp_alerts: found,
  });
  const fired = {
    exp_labels: { ...(!rule.expr.includes("railhead-operator") && CLUSTER), ...rule.labels, ...expected.labels },
    exp_annotations: { ...rule.annotations, ...(expected.summary && { summary: expected.summary }) },
  };
  const always = Array.from({ length: 90 }, (_, minute) => at(minute));
  const { code, output } = await promtool(rule, [
    { interval: "1m", input_series: firing.map(inputOf), alert_rule_test: [at(0), at(expected.minute ?? 20, fired)] },
    ...quiet.map((lines) => ({ interval: "1m", input_series: lines.map(inputOf), alert_rule_test: always })),
  ]);
  expect(quiet).not.toEqual([]);
  expect(output).toContain("SUCCESS");
  expect(code).toBe(0);
});

test("Prometheus takes the manual's configuration, with the rule file as it is", async () => {
  const directory = await testDirectory();
  await writeFile(join(directory, "prometheus.yaml"), await blockOf("docs/operate/monitoring.md", "scrape_configs"));
  await copyFile(join(CHECKOUT, "charts/railhead/files/alerts.yaml"), join(directory, "alerts.yaml"));
  const child = new Child("promtool", ["check", "config", "prometheus.yaml"], { cwd: directory });
  expect({ ...(await child.exited), output: child.output }).toMatchObject({
    code: 0,
    output: expect.stringContaining("1 rule files found"),
  });
});
