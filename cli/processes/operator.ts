import { InvalidArgumentError, type Command } from "commander";
import type { Logger } from "pino";
import { BASE_PORTS, parseAddress } from "../../broker/base/net/ports.ts";
import { flag } from "../options.ts";
import { stopRequested } from "./stop-request.ts";

interface OperatorFlags {
  readonly brokerImage?: string;
  readonly probeAddress: { readonly host: string; readonly port: number };
  readonly logLevel: string;
  readonly watchNamespace?: readonly string[];
  readonly teamNamespaces?: readonly string[];
  readonly lease?: { readonly namespace: string; readonly name: string };
  readonly bindRolesTo?: OperatorFlags["lease"];
}

const NAMESPACE = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/;
const OBJECT_NAME = /^[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?$/;

function namespaceNames(text: string): string[] {
  const names = text.split(",");
  if (names.every((name) => NAMESPACE.test(name))) return names;
  throw new InvalidArgumentError("It must be the name of a namespace, or several joined by commas.");
}

function objectKey(text: string): OperatorFlags["lease"] {
  const [namespace = "", name = "", ...rest] = text.split("/");
  if (NAMESPACE.test(namespace) && OBJECT_NAME.test(name) && rest.length === 0) return { namespace, name };
  throw new InvalidArgumentError("It must be NAMESPACE/NAME, in lower case.");
}

function address(text: string): OperatorFlags["probeAddress"] {
  const parsed = parseAddress(text);
  if (parsed === undefined) throw new InvalidArgumentError("It must be HOST:PORT.");
  return parsed;
}

export function registerOperator(program: Command): void {
  const probes = `127.0.0.1:${BASE_PORTS.monitoring}`;
  const operator = program
    .command("operator")
    .description("run the Kubernetes operator")
    .addOption(flag("--broker-image <image>", "the default image for BrokerClusters"))
    .addOption(
      flag("--watch-namespace <names>", "watch only these namespaces, comma-separated").argParser(namespaceNames),
    )
    .addOption(
      flag(
        "--team-namespaces <names>",
        "also accept resources for the watched clusters from these namespaces; * for all",
      ).argParser((text) => (text === "*" ? [text] : namespaceNames(text))),
    )
    .addOption(
      flag("--lease <namespace/name>", "the Lease for leader election between operator replicas").argParser(objectKey),
    )
    .addOption(
      flag(
        "--bind-roles-to <namespace/name>",
        "create RoleBindings for this ServiceAccount where resources need them",
      ).argParser(objectKey),
    )
    .addOption(
      flag("--probe-address <host:port>", "where to serve /healthz, /readyz and /metrics")
        .argParser(address)
        .default(address(probes), probes),
    )
    .addOption(flag("--log-level <level>", "the log level").choices(["debug", "info", "warn", "error"]).default("info"))
    .action(async ({ brokerImage, probeAddress, logLevel, watchNamespace, teamNamespaces, ...keys }: OperatorFlags) => {
      if (!brokerImage) throw new Error("--broker-image (RAILHEAD_BROKER_IMAGE) must name the brokers' image.");
      const served = { clusters: watchNamespace, teams: teamNamespaces };
      const signal = stopSignal();
      const { runOperator } = await import("../../operator/index.ts");
      await runOperator({ ...keys, brokerImage, served, ...probeAddress, log: await createLog(logLevel) }, signal);
    });

  operator
    .command("apply-crds")
    .description("install or upgrade the CRDs, as the chart does before each upgrade")
    .action(async () => {
      const { applyDefinitions } = await import("../../operator/index.ts");
      await applyDefinitions(await createLog(operator.opts<OperatorFlags>().logLevel), stopSignal());
    });
}

function stopSignal(): AbortSignal {
  const stop = new AbortController();
  void stopRequested().then((reason) => stop.abort(new Error(`Stopped by ${reason}.`)));
  return stop.signal;
}

async function createLog(level: string): Promise<Logger> {
  const { createLogger } = await import("../../broker/platform/logger.ts");
  return createLogger(level, {});
}
