import { Option, type Command } from "commander";
import type { AdminClient } from "../client/index.ts";
import { clientCommand, withClient, type ClientOptions } from "./connect.ts";
import type { Applied } from "./manifests/applied.ts";
import { collect, examples } from "./options.ts";
import { answer, remark, say } from "./output/output.ts";

const HELP = `
Nothing is applied unless every manifest is valid, and nothing is ever deleted. A BrokerCluster and kinds of other
products are skipped. A User takes its password from a Secret among the manifests. Without one, an existing user
keeps its password, and a new user's is generated and printed once. Webhook and function secrets work the same way.
${examples(
  "railhead apply -f examples/ --dry-run",
  "kubectl get stations -o yaml | railhead apply -f - --server 127.0.0.1:6700",
)}`;

export function registerApply(program: Command): void {
  const file = new Option(
    "-f, --file <path>",
    "a file, a folder of .yaml, .yml and .json files, or - for standard input",
  )
    .argParser(collect)
    .makeOptionMandatory();
  clientCommand(
    program,
    "apply",
    "apply Schema, Station, User, Webhook, ConsumerGroup and Route manifests, without Kubernetes",
  )
    .addOption(file)
    .option("--dry-run", "only print what would change")
    .addHelpText("after", HELP)
    .action(apply);
}

async function apply(options: ClientOptions & { readonly file: string[]; readonly dryRun?: true }): Promise<void> {
  const { file, dryRun = false, output } = options;
  const manifests = await (await import("./manifests/index.ts")).loadManifests(file);
  const { applyLoaded, describeApplied } = await import("./manifests/apply.ts");
  const results: Applied[] = [];
  const report = (applied: Applied): void => {
    results.push(applied);
    const line = describeApplied(applied, dryRun);
    if (output !== "json" && line !== undefined) say(line);
  };
  try {
    await withClient(options, (client) => applyLoaded(client, manifests, report, dryRun));
  } finally {
    // A generated password must be shown even if a later manifest fails.
    if (results.length > 0)
      answer(options, results, () => dryRun && remark("This was a dry run. Nothing was changed."));
  }
}

/**
 * Makes what is missing, and reports a line for each. What exists stays as it is, since a manifest could undo a longer
 * retention. Fails before any change if a manifest is invalid, and at the end if one was refused.
 */
export async function applyManifests(client: AdminClient, path: string, report: (line: string) => void): Promise<void> {
  const manifests = await (await import("./manifests/index.ts")).loadManifests([path]);
  const { applyLoaded, describeApplied } = await import("./manifests/apply.ts");
  const { nameInBroker } = await import("../crds/index.ts");
  const without = <Resource extends Parameters<typeof nameInBroker>[0]>(
    existing: readonly { name: string }[],
    resources: readonly Resource[],
  ) => resources.filter((resource) => !existing.some(({ name }) => name === nameInBroker(resource)));
  const missing = {
    ...manifests,
    schemas: without(await client.schemas.list(), manifests.schemas),
    stations: without(await client.stations.list(), manifests.stations),
    users: without(await client.users.list(), manifests.users),
    webhooks: without(await client.webhooks.list(), manifests.webhooks),
    routes: without(await client.routes.list(), manifests.routes),
  };
  await applyLoaded(client, missing, (applied) => {
    const line = describeApplied(applied, false);
    if (line !== undefined) report(line);
  });
}
