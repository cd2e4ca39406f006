import type { AdminClient, Archive } from "../../client/index.ts";
import { counted, formatCount, formatSequences, formatTime, sumOf } from "../output/format.ts";
import { answer, EXIT_BAD_NEWS, printTable, remark, say } from "../output/output.ts";
import { withProgress } from "../output/terminal.ts";
import { type ClusterRestoreOptions, restoreCluster } from "./cluster.ts";

/** The broker reads the bucket's description of every partition, and looks for its objects. */
const CALL = { timeoutMs: 30 * 60_000 };
const CAVEAT = "Messages that had not been uploaded are not in the bucket, so they are not restored.";

interface Options extends ClusterRestoreOptions {
  readonly cluster?: true;
  readonly list?: true;
  readonly replicas?: number;
}

const messagesOf = ({ partitions }: Archive): number => sumOf(partitions, ({ messages }) => messages);

const stateOf = ({ state = "-", copyOf }: Archive): string =>
  (state === "otherCluster" ? "of another cluster" : state) + (copyOf ? `, a copy of ${copyOf}` : "");

async function list({ archives }: AdminClient, station: string | undefined, options: Options): Promise<void> {
  const found = await withProgress(() => "Reading the bucket", archives.list(station, CALL));
  const rows = found.map((one) => {
    if (one.problem !== "") return [one.archive, "-", "-", "-", "unreadable", stateOf(one)];
    const newest = formatTime(Math.max(0, ...one.partitions.map(({ lastTimeMs }) => lastTimeMs)));
    return [
      one.archive,
      formatTime(one.createdAtMs),
      one.partitions.length,
      formatCount(messagesOf(one)),
      newest,
      stateOf(one),
    ];
  });
  const none = `The bucket holds no archive${station === undefined ? "" : ` of ${station}`}.`;
  answer(options, found, () =>
    printTable(["ARCHIVE", "MADE", "PARTITIONS", "MESSAGES", "NEWEST-MESSAGE", "STATION"], rows, none),
  );
  for (const { archive, problem } of found.filter((one) => one.problem !== "")) {
    remark(`${archive}: ${problem}`);
    process.exitCode = EXIT_BAD_NEWS;
  }
  if (found.length > 0) remark(CAVEAT);
}

export async function restore(client: AdminClient, name: string | undefined, options: Options): Promise<void> {
  if (options.cluster && name !== undefined)
    throw new Error("--cluster restores every station, so do not give a station name.");
  if (options.cluster) return restoreCluster(client, options);
  if (options.withoutSecrets) throw new Error("--without-secrets needs --cluster.");
  if (options.list) return list(client, name, options);
  if (name === undefined) throw new Error("Name the station to restore. --list shows what the bucket holds.");
  const { from, replicas } = options;
  const work = client.archives.restore(name, { from, settings: replicas === undefined ? {} : { replicas } }, CALL);
  const { station, archive } = await withProgress(() => `Checking the archive of ${from ?? name}`, work);
  answer(options, { station, archive }, () => {
    say(`Restored station ${station.name} from ${archive.archive}, with ${counted(messagesOf(archive), "message")}.\n`);
    const rows = archive.partitions.map((one) => {
      return [one.partition, formatSequences(one), formatCount(one.messages), formatTime(one.lastTimeMs)];
    });
    printTable(["PARTITION", "SEQUENCES", "MESSAGES", "NEWEST-MESSAGE"], rows);
  });
  remark(`${CAVEAT} New messages reuse their sequences. Groups and dead letters are not restored.`);
}
