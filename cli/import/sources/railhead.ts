// Another Railhead cluster as a source.

import { messageOf } from "../../../broker/base/errors.ts";
import { isInternalGroup } from "../../../broker/base/group-names/route-group.ts";
import { MessagePacker, subjectAttribute } from "../../../broker/partition/state/index.ts";
import { hasCode } from "../../../client/errors.ts";
import type { DeadLetter, DeadLetterSummary, Station } from "../../../client/index.ts";
import { routeResource, webhookResource } from "../../../crds/export.ts";
import type { ResponseOf } from "../../../model/operations.ts";
import { sumOf } from "../../output/format.ts";
import { Cluster } from "../cluster.ts";
import { inParallel, PARTITIONS_AT_ONCE } from "../in-parallel.ts";
import type { ImportOptions } from "../options.ts";
import type { Inventory, Source, SourceDeadLetter, SourceStation } from "../source.ts";
import { SourceUnavailable, type StationFilter, type WantedDeadLetters } from "../source.ts";
import { requiredPassword, type SourceAddress, sourceTlsOf } from "./address.ts";

const LISTED_AT_ONCE = 1000;
const READ_AT_ONCE = 8;
const AFTER_CUTOVER = "Create it after --promote, from the file that --cutover-manifests writes.";

/** The next inventory will not have the station. */
function rethrow(error: unknown): never {
  throw hasCode(error, "StationNotFound") ? new SourceUnavailable(`At the source: ${messageOf(error)}`) : error;
}

/** Webhooks and routes are not carried, so what only they gave up is kept as a refused message is: with no group to resend to. */
function portableOf(station: string, deadLetter: DeadLetter): SourceDeadLetter {
  const { id, partition, storedAtMs, createdAtMs, groups, subject, headers, payload } = deadLetter;
  const failures = groups
    .filter(({ name }) => !isInternalGroup(name))
    .map(({ name, reason, deliveries }) => ({ name, reason, deliveries }));
  const sequence = failures.length > 0 ? deadLetter.sequence : 0;
  const reasons = groups.map(
    ({ name, reason }) => `At the source, ${name} gave up message ${deadLetter.sequence}. ${reason}`,
  );
  const violation = sequence > 0 ? "" : deadLetter.violation || reasons.join(" ");
  const packer = new MessagePacker();
  const attributes = subject === undefined ? Buffer.alloc(0) : subjectAttribute(subject);
  packer.add(sequence, storedAtMs, attributes, Buffer.concat([headers, payload]), headers.length);
  return { station, partition, id, createdAtMs, violation, failures, message: packer.packed };
}

class RailheadSource implements Source {
  readonly description: string;
  readonly #cluster: Cluster;

  constructor(cluster: Cluster, server: string) {
    this.#cluster = cluster;
    this.description = `Railhead at ${server}`;
  }

  async inventory(wants: StationFilter): Promise<Inventory> {
    const { admin } = this.#cluster;
    const stations = (await admin.stations.list()).filter(({ name }) => wants(name));
    const extras = await this.#cluster.call("exportCatalog", {});
    const passwords = new Map(
      extras.passwords.map(({ user, hash, scramKeys }) => [user, { passwordHash: hash, scramKeys }]),
    );
    const copying = extras.stations.filter(({ name, copies }) => copies && wants(name));
    const webhooks = (await admin.webhooks.list()).filter(({ station }) => wants(station));
    const routes = (await admin.routes.list()).filter(({ station }) => wants(station));
    return {
      stations: await inParallel(stations, PARTITIONS_AT_ONCE, (one) => this.#describe(one, extras).catch(rethrow)),
      schemas: (await admin.schemas.list()).map((schema) => ({
        ...schema,
        stored: async () => (await this.#cluster.call("exportSchema", { name: schema.name })).schema,
      })),
      users: (await admin.users.list()).map((user) => ({ ...user, ...passwords.get(user.name) })),
      cutoverResources: [...routes.map(routeResource), ...webhooks.map(webhookResource)],
      notCarried: [
        ...copying.map(
          ({ name }) => `Station ${name}: its mirror, sources or republish settings. Its messages are imported.`,
        ),
        ...webhooks.map(({ name }) => `Webhook ${name}, and its position. ${AFTER_CUTOVER}`),
        ...routes.map(({ name }) => `Route ${name}, and its position. ${AFTER_CUTOVER}`),
        "Root's password, teams, the audit log, and the registry's modes and default level.",
        "The metadata of Kafka's offsets, and the topic configs that have no effect here.",
      ],
    };
  }

  async *deadLetters({ stations, carried }: WantedDeadLetters): AsyncIterable<SourceDeadLetter> {
    const { deadLetters } = this.#cluster.admin;
    const read = (station: string, id: number): Promise<DeadLetter | undefined> =>
      deadLetters
        .get(station, id)
        .catch((error) => (hasCode(error, "DeadLetterNotFound") ? undefined : rethrow(error)));
    for (const { name } of stations.filter((station) => station.deadLetters > 0)) {
      for (let after: number | undefined = 0; after !== undefined;) {
        const page: DeadLetterSummary[] = await deadLetters.list(name, { after, limit: LISTED_AT_ONCE }).catch(rethrow);
        const wanted = page.filter(
          ({ id, groups }) => (carried.get(id) ?? -1) < groups.filter(({ name }) => !isInternalGroup(name)).length,
        );
        while (wanted.length > 0) {
          for (const one of await Promise.all(wanted.splice(0, READ_AT_ONCE).map(({ id }) => read(name, id))))
            if (one && (one.sequence === 0 || one.groups.length > 0)) yield portableOf(name, one);
        }
        after = page[LISTED_AT_ONCE - 1]?.id;
      }
    }
  }

  async close(): Promise<void> {
    this.#cluster.close();
  }

  async #describe({ name, settings }: Station, extras: ResponseOf<"exportCatalog">): Promise<SourceStation> {
    const cluster = this.#cluster;
    const infos = await cluster.admin.stations.partitions(name);
    const targets = Array.from({ length: settings.partitions }, (_, place) => ({
      station: name,
      partition: place + 1,
    }));
    return {
      name,
      settings,
      annotation: extras.stations.find((one) => one.name === name)?.annotation ?? "",
      messages: sumOf(infos, ({ messages }) => messages),
      bytes: sumOf(infos, ({ messageBytes }) => messageBytes),
      deadLetters: sumOf(infos, ({ deadLetters }) => deadLetters),
      groups: (await cluster.call("exportPartition", { station: name, partition: 1 })).groups,
      partitions: targets.map((target) => ({
        state: () => cluster.call("exportPartition", target).catch(rethrow),
        read: (from, end) => cluster.read(target, from, end),
        removals: (from, end) => cluster.removals(target, from, end),
        deadLetterKeys: (from) => cluster.call("exportDeadLetterKeys", { ...target, from }).catch(rethrow),
      })),
    };
  }
}

function adviceFor(error: unknown): string {
  if (hasCode(error, "Unauthenticated")) return " Check --source-user and RAILHEAD_SOURCE_PASSWORD.";
  if (hasCode(error, "Unsupported"))
    return " It is not Railhead, or is an earlier release, which must be upgraded first.";
  return hasCode(error, "Unavailable")
    ? " Check that this is a broker's gRPC port, and whether it needs --source-tls."
    : "";
}

export async function openRailhead({ server }: SourceAddress, options: ImportOptions, into: string): Promise<Source> {
  const user = options.sourceUser ?? "root";
  const password = await requiredPassword(user);
  const cluster = new Cluster({ server, user, password, tls: await sourceTlsOf(options) });
  try {
    if ((await cluster.admin.brokerStatus()).clusterId === into) throw new Error("It is the destination itself.");
    await cluster.call("exportCatalog", {});
    return new RailheadSource(cluster, server);
  } catch (cause) {
    cluster.close();
    throw new Error(`Cannot read the source at ${server}: ${messageOf(cause)}${adviceFor(cause)}`, { cause });
  }
}
