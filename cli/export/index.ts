import type { Command } from "commander";
import { clientCommand, lazily } from "../connect.ts";
import { examples } from "../options.ts";

const HELP = `
Both railhead apply and kubectl accept the output. It contains no passwords, messages or group positions, and only the
active version of each schema. Exporting a station also exports its schema. Webhooks are not exported.
${examples(
  "railhead export > railhead.yaml",
  "railhead export station/orders users --namespace shop | kubectl apply -f -",
)}`;

export function registerExport(program: Command): void {
  clientCommand(program, "export", "print schemas, stations, groups, users and routes as manifests", ["yaml", "json"])
    .argument(
      "[kind[/name]...]",
      "what to export, such as stations, user/shop or group/orders/billing (default: everything)",
    )
    .option("--namespace <name>", "the value for metadata.namespace")
    .option("--cluster <name>", "the BrokerCluster to name in spec.cluster")
    .addHelpText("after", HELP)
    .action(lazily(async () => (await import("./actions.ts")).exportManifests));
}
