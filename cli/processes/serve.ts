import type { Command } from "commander";
import { join } from "node:path";
import type { Flags } from "../../broker/config.ts";
import { ROOT_PASSWORD_FILE } from "../../broker/secrets.ts";
import { addBrokerOptions, flag, switchFlag } from "../options.ts";
import { stopRequested } from "./stop-request.ts";

/** Below the 30 seconds after which Kubernetes kills a pod, so that the log can say what happened. */
const STOP_TIMEOUT_MS = 25_000;

const HELP = `
Secrets are set in environment variables. Add _FILE to a name to read the value from a file:
  RAILHEAD_ROOT_PASSWORD     without it, the first start prints one and keeps it in the data folder
  RAILHEAD_PREVIOUS_ROOT_PASSWORD  also accepted, until the time in RAILHEAD_PREVIOUS_ROOT_PASSWORD_EXPIRES
  RAILHEAD_CLUSTER_SECRET    required with --peers, and the same on every broker
  RAILHEAD_ENCRYPTION_KEY    encrypts webhooks' secrets; without it, the cluster secret or a key in the data folder does
  RAILHEAD_CONNECTION_TOKEN  enables login by connection token
  RAILHEAD_SLACK_WEBHOOK_URL enables notifications to this Slack incoming webhook

The bucket: RAILHEAD_S3_BUCKET, RAILHEAD_S3_ENDPOINT, RAILHEAD_S3_REGION, RAILHEAD_S3_PREFIX, RAILHEAD_S3_PATH_STYLE
Backup: RAILHEAD_BACKUP, RAILHEAD_BACKUP_RECOVERY_POINT, RAILHEAD_BACKUP_KEY, RAILHEAD_RESTORE_FROM
Slack: RAILHEAD_SLACK_EVENTS, RAILHEAD_SLACK_INTERVAL, RAILHEAD_SLACK_TITLE
Metrics: RAILHEAD_METRICS_MAX_STATIONS, RAILHEAD_METRICS_MAX_GROUPS`;

export function registerServe(program: Command): void {
  addBrokerOptions(program.command("serve").description("run one broker"))
    .addOption(flag("--host <address>", "the address to listen on (default: 127.0.0.1)"))
    .addOption(
      flag("--peers <host:port,...>", "every broker's peer address, in id order (default: a single-broker cluster)"),
    )
    .addOption(flag("--id <n>", "this broker's position in --peers, from 0"))
    .addOption(flag("--node <name>", "the machine that this broker runs on, so that replicas are spread over machines"))
    .addOption(flag("--zone <name>", "this broker's availability zone; replicas are spread over zones first"))
    .addOption(
      flag("--advertised-host <host>", "the host at which clients reach this broker (default: its host in --peers)"),
    )
    .addOption(
      flag("--kafka-external-addresses <list>", "each broker's HOST:PORT for Kafka clients of another network"),
    )
    .addOption(switchFlag("--manual-bootstrap", "create the cluster only on `railhead broker bootstrap`"))
    .addOption(flag("--tls-cert <file>", "a PEM certificate chain, which turns TLS on for the ports that clients use"))
    .addOption(flag("--tls-key <file>", "the certificate's private key, in PEM"))
    .addOption(flag("--tls-client-ca <file>", "require a client certificate signed by one of these CAs"))
    .addOption(switchFlag("--tls-allow-plaintext", "also accept clients without TLS, during a migration"))
    .addOption(switchFlag("--monitoring-tls", "also use TLS on the monitoring port"))
    .addOption(flag("--peer-tls-cert <file>", "a PEM certificate chain, which turns mutual TLS on between brokers"))
    .addOption(flag("--peer-tls-key <file>", "the certificate's private key, in PEM"))
    .addOption(flag("--peer-tls-ca <file>", "the CAs that sign the brokers' peer certificates"))
    .addOption(switchFlag("--peer-tls-allow-plaintext", "also accept peers without TLS, during a migration"))
    .addOption(
      flag(
        "--control-port <n>",
        "also serve the admin API on this port, to callers with a peer certificate and the cluster secret",
      ),
    )
    .addHelpText("after", HELP)
    .action(serve);
}

async function serve(flags: Flags): Promise<void> {
  const stopping = stopRequested();
  const { loadConfig } = await import("../../broker/config.ts");
  const config = await loadConfig(flags, process.env);
  const { createLogger } = await import("../../broker/platform/logger.ts");
  const { BrokerProcess } = await import("../../broker/index.ts");
  const { keepHeapHeadroom } = await import("../../broker/platform/heap.ts");
  keepHeapHeadroom();

  const logger = createLogger(config.logLevel, { broker: config.id });
  const halt = (err: unknown): never => {
    logger.error({ err }, "The broker stops at once, since going on could lose data.");
    process.exit(1);
  };
  // Unhandled rejections arrive here too.
  process.on("uncaughtException", halt);
  const showRootPassword = (password: string): void =>
    console.error(
      `The password of the user root is ${password}\nIt is kept in ${join(config.data, ROOT_PASSWORD_FILE)}`,
    );

  const broker = await BrokerProcess.start(config, { logger, halt, showRootPassword });

  logger.info({ reason: await stopping }, "The broker is stopping.");
  setTimeout(() => halt(new Error(`Stopping took more than ${STOP_TIMEOUT_MS} ms.`)), STOP_TIMEOUT_MS);
  await broker.stop().catch(halt);
  logger.info({}, "The broker has stopped.");
  process.exit(0);
}
