// Disaster recovery after quorum loss: forces a new configuration on Raft groups that can never elect a leader again.
// It may lose messages, so it runs only on request.

import { isDeepStrictEqual } from "node:util";
import { BrokerError } from "../base/errors.ts";
import { CATALOG_GROUP } from "../catalog/state/index.ts";
import {
  memberIn,
  type PeerService,
  type Replicator,
  planForcedConfiguration,
  type ReplicaSummary,
} from "../replication/index.ts";
import type { RecoveryStep } from "../contract/index.ts";
import type { PartitionHost } from "../partition/host.ts";
import type { CatalogReplica } from "../catalog/replica.ts";

const TIMEOUT_MS = 30_000;

/** A replica that is closed, or knows of no leader. */
interface Stalled extends Pick<RecoveryStep, "station" | "partition"> {
  readonly broker: number;
  readonly group: number;
  /** Why the replica cannot be opened, or "". The key is part of the wire format. */
  readonly damage: string;
}

interface RecoveryMethods {
  listStalled: { request: object; reply: Stalled[] };
  syncCatalog: { request: object; reply: null };
  acceptLoss: { request: { group: number }; reply: null };
  /** `standing` is the wire's name for the summary from which the replica was chosen. */
  forceConfiguration: { request: { group: number; term: number; standing: ReplicaSummary }; reply: null };
}

export interface RecoveryDependencies {
  readonly replicator: Replicator;
  readonly catalog: CatalogReplica;
}

export class Recovery {
  readonly #deps: RecoveryDependencies;
  readonly #host: PartitionHost;
  readonly #service: PeerService<RecoveryMethods>;

  constructor(deps: RecoveryDependencies, host: PartitionHost) {
    this.#deps = deps;
    this.#host = host;
    this.#service = deps.replicator.peerRpc.register<"recovery", RecoveryMethods>("recovery", TIMEOUT_MS, {
      listStalled: () => this.#stalled(),
      syncCatalog: () => deps.catalog.sync().then(() => null),
      async acceptLoss({ group }) {
        await deps.replicator.hostedReplicas.get(group)?.acceptLoss();
        return null;
      },
      forceConfiguration: ({ group, term, standing }) => this.#forceConfiguration(group, term, standing),
    });
  }

  async recover(apply: boolean): Promise<RecoveryStep[]> {
    const steps = await this.#recoverAll(apply, (group) => group === CATALOG_GROUP);
    // Only a current catalog tells a broker of every partition that it must open.
    if (apply && steps.every(({ action }) => action !== "none")) await this.#callAll("syncCatalog");
    return [...steps, ...(await this.#recoverAll(apply, (group) => group !== CATALOG_GROUP))];
  }

  #forceConfiguration(group: number, newTerm: number, { term, open }: ReplicaSummary): null {
    const { replicator } = this.#deps;
    const replica = replicator.replicaOf(group);
    if (replica?.raft.term !== term || !isDeepStrictEqual(replica.raft.log.last, open?.last)) {
      throw new BrokerError("Conflict", "A replica changed while it was being recovered. Try again.");
    }
    replicator.platform.logger.warn(
      { group },
      "Rebuilding a Raft group from this replica, as railhead recover requested",
    );
    replica.forceConfiguration(newTerm);
    return null;
  }

  async #stalled(): Promise<Stalled[]> {
    const { replicator } = this.#deps;
    await this.#host.settled();
    return [...replicator.hostedReplicas].flatMap(([group, { replica, problem }]) => {
      const { station = "", partition = 0 } = this.#host.partitions.get(group)?.address ?? {};
      const stalled = { broker: replicator.broker, group, station, partition, damage: problem };
      return replica?.raft.leader === undefined ? [stalled] : [];
    });
  }

  async #recoverAll(apply: boolean, isIncluded: (group: number) => boolean): Promise<RecoveryStep[]> {
    const all = (await this.#callAll("listStalled")).flat();
    const steps: RecoveryStep[] = [];
    for (const group of new Set(all.map((one) => one.group).filter(isIncluded))) {
      steps.push(
        ...(await this.#recoverGroup(
          apply,
          group,
          all.filter((one) => one.group === group),
        )),
      );
    }
    return steps;
  }

  async #recoverGroup(apply: boolean, group: number, stalled: readonly Stalled[]): Promise<RecoveryStep[]> {
    const { peers } = this.#deps.replicator;
    const { station = "", partition = 0 } = stalled[0] ?? {};
    const step = (action: RecoveryStep["action"], broker: number | undefined, detail: string): RecoveryStep => {
      return { station, partition, action, broker, detail };
    };
    if ([...(await this.#summaries(group)).values()].some(({ open }) => open?.leads)) return [];
    const steps = stalled.flatMap(({ broker, damage }) => (damage === "" ? [] : [step("cut", broker, damage)]));
    if (apply) for (const { broker } of stalled) await this.#call(broker, "acceptLoss", { group });

    const plan = planForcedConfiguration(await this.#summaries(group), (member) => peers.isReplaced(member));
    switch (plan.kind) {
      case "notNeeded":
        return steps;
      case "closed":
        return [
          ...steps,
          step("none", plan.broker, `Broker ${plan.broker} has not opened its replica yet. Run the recovery again.`),
        ];
      case "noSurvivor":
        return [...steps, step("none", undefined, "No replica is left. Remove the station, and create it again.")];
      case "stateAhead": {
        const detail = `Broker ${plan.broker} was still copying its replica and cannot be used. Empty its data folder, and recover again.`;
        return [...steps, step("none", plan.broker, detail)];
      }
      case "force": {
        const { broker, term, summary } = plan;
        const members = (summary.open?.voters ?? []).filter((voter) => peers.isReplaced(voter)).map(memberIn);
        if (apply) await this.#call(broker, "forceConfiguration", { group, term, standing: summary });
        if (apply) await this.#deps.catalog.change({ op: "writeOff", members });
        const { last, lastSequence } = summary.open ?? {};
        const kept =
          group === CATALOG_GROUP ? `entries through ${last?.index}` : `messages through sequence ${lastSequence}`;
        return [...steps, step("rebuild", broker, `It keeps the ${kept}. Any later ones are lost.`)];
      }
    }
  }

  async #summaries(group: number): Promise<Map<number, ReplicaSummary>> {
    const { repairSources, peers } = this.#deps.replicator;
    const summaries = await repairSources.summaries(group);
    const silent = peers.brokers.find((broker) => !summaries.has(broker));
    if (silent !== undefined) throw absent(silent);
    return new Map([...summaries].filter(([broker]) => peers.brokers.includes(broker)));
  }

  #callAll<Method extends "listStalled" | "syncCatalog">(method: Method): Promise<RecoveryMethods[Method]["reply"][]> {
    return Promise.all(this.#deps.replicator.peers.brokers.map((broker) => this.#call(broker, method, {})));
  }

  readonly #call: PeerService<RecoveryMethods>["call"] = (broker, method, request) =>
    this.#service.call(broker, method, request).catch((error: unknown) => {
      throw error instanceof BrokerError && error.retryable ? absent(broker) : error;
    });
}

function absent(broker: number): BrokerError {
  const problem = `Broker ${broker} does not answer, and may hold messages that the others lack.`;
  return new BrokerError("Conflict", `${problem} Start it, with an empty data folder if its volume is lost.`);
}
