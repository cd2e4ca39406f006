// Says with counts what a command would delete, for the question that it asks first.

import { contentsOf, countExpiring } from "../../broker/base/edits/station-losses.ts";
import { RailheadError, type AdminClient, type Station } from "../../client/index.ts";
import { durationText } from "../../crds/units.ts";
import { hasHistoryIn } from "../../model/summaries/tiering-off.ts";
import { counted, formatCount } from "../output/format.ts";
import { listRoutes } from "../route/list.ts";

/** A station whose leaders are lost can still be deleted, so a question does not wait long for its numbers. */
const SHORT_TIMEOUT = { timeoutMs: 5000 };

/** Undefined if the brokers do not answer, or the user may not see it. */
function ifKnown<Value>(asking: Promise<Value>): Promise<Value | undefined> {
  return asking.catch((error: unknown) => {
    if (error instanceof RailheadError && (error.retryable || error.code === "PermissionDenied")) return undefined;
    throw error;
  });
}

const amount = (count: number | undefined, noun: string): string =>
  count === undefined ? `${noun}s` : counted(count, noun);

export async function describeMessages({ stations }: AdminClient, name: string, only?: number): Promise<string> {
  const partitions = await ifKnown(stations.partitions(name, SHORT_TIMEOUT));
  const chosen = partitions?.filter(({ partition }) => (only ?? partition) === partition);
  return amount(chosen && contentsOf(chosen).messages, "message");
}

export async function isInBucket({ stations }: AdminClient, name: string): Promise<boolean | undefined> {
  return hasHistoryIn((await ifKnown(stations.partitions(name, SHORT_TIMEOUT))) ?? []);
}

export async function describeRemoval(client: AdminClient, { name, settings }: Station): Promise<string> {
  const [contents, all, allRoutes] = await Promise.all([
    ifKnown(client.stations.partitions(name, SHORT_TIMEOUT).then(contentsOf)),
    ifKnown(client.webhooks.list(SHORT_TIMEOUT)),
    ifKnown(listRoutes(client, SHORT_TIMEOUT)),
  ]);
  const webhooks = all?.filter(({ station }) => station === name).map((webhook) => webhook.name);
  const held = `its ${amount(contents?.messages, "message")}, its groups and its ${amount(contents?.deadLetters, "dead letter")}`;
  const sentences = [`This deletes station ${name} with ${held}.`];
  if (settings.tiering.enabled) {
    const count = contents ? `: ${formatCount(contents.notInBucket)}` : "";
    sentences.push(`Messages that are not yet in the bucket, and cannot be restored${count}.`);
  }
  if (!webhooks) sentences.push("Any webhooks of the station are deleted too.");
  else if (webhooks.length > 0)
    sentences.push(`It also deletes ${counted(webhooks.length, "webhook")}: ${webhooks.join(", ")}.`);
  const routes = allRoutes?.filter(({ station }) => station === name).map((route) => route.name) ?? [];
  if (routes.length > 0) sentences.push(`It also deletes ${counted(routes.length, "route")}: ${routes.join(", ")}.`);
  return sentences.join(" ");
}

export async function describeExpiry({ deadLetters }: AdminClient, name: string, maxAgeMs: number): Promise<string> {
  const count = await ifKnown(
    countExpiring((page) => deadLetters.list(name, page, SHORT_TIMEOUT), maxAgeMs, Date.now()),
  );
  return `That includes ${amount(count, "dead letter")} older than ${durationText(maxAgeMs)}.`;
}
