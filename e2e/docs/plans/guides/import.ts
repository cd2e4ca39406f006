import type { PagePlan } from "../../plan.ts";

const [clusters, memphis] = ["clusters", "memphis"].map((name) => ({
  coveredBy: `e2e/jetstream/import/${name}.test.ts`,
}));

export const plan: PagePlan = {
  blocks: { "--dry-run": clusters, json_agg: memphis, "import --promote": clusters, "--follow --replace": clusters },
};
