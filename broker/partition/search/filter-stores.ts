// The filter files of a broker's replicas. A leader builds each filter once and sends it to the other replicas, which
// therefore hash nothing and still have the filters when they become leader. A filter that is lost on the way is not
// sent again: the first search that needs it rebuilds it.

import type { GuardedPlatform, PeerService, Replicator } from "../../replication/index.ts";
import { Layout } from "../../storage/index.ts";
import type { LedPartition } from "../term/led-partition.ts";
import { type BlockFilter, type FilteredReplica, FilterFiles, type LogPlace } from "./filter-files.ts";

const TIMEOUT_MS = 5000;

interface AddRequest {
  readonly group: number;
  readonly founder: string;
  readonly builtBefore: LogPlace;
  readonly firstBlock: number;
  readonly filters: readonly (readonly [block: number, base64: string])[];
}

interface Methods {
  add: { request: AddRequest; reply: null };
}

/** What a partition's leader uses. */
export interface FilterStore {
  readonly read: FilterFiles["read"];
  /** Saves on every replica. It resolves once this broker's has, and never fails. */
  save(led: LedPartition, filters: readonly BlockFilter[], builtBefore: LogPlace, firstBlock: number): Promise<void>;
}

export class FilterStores {
  readonly #platform: GuardedPlatform;
  readonly #replicator: Pick<Replicator, "broker" | "isReachable">;
  readonly #service: PeerService<Methods>;
  readonly #stores = new Map<number, { readonly founder: string; readonly files: FilterFiles }>();

  constructor(platform: GuardedPlatform, replicator: Pick<Replicator, "broker" | "isReachable" | "peerRpc">) {
    this.#platform = platform;
    this.#replicator = replicator;
    this.#service = replicator.peerRpc.register<"searchFilters", Methods>("searchFilters", TIMEOUT_MS, {
      add: async ({ group, founder, builtBefore, firstBlock, filters }) => {
        const store = this.#stores.get(group);
        const decoded = filters.map(([block, base64]): BlockFilter => [block, Buffer.from(base64, "base64")]);
        if (store?.founder === founder) await store.files.add(decoded, builtBefore, firstBlock);
        return null;
      },
    });
  }

  add(group: number, generation: number, founder: string, hosted: FilteredReplica): FilterStore {
    const files = new FilterFiles(this.#platform, new Layout(group, generation), founder, hosted);
    this.#stores.set(group, { founder, files });
    return {
      read: (file, isWanted) => files.read(file, isWanted),
      save: ({ address }, filters, builtBefore, firstBlock) => {
        const encoded = filters.map(([block, bits]) => [block, bits.toString("base64")] as const);
        const request = { group, founder, builtBefore, firstBlock, filters: encoded };
        for (const broker of address.placement?.brokers ?? [])
          if (broker !== this.#replicator.broker && this.#replicator.isReachable(broker))
            this.#service.call(broker, "add", request).catch(() => undefined);
        return files.add(filters, builtBefore, firstBlock);
      },
    };
  }

  /** Resolves once nothing more is written to the replica's folder. */
  async remove(group: number): Promise<void> {
    const store = this.#stores.get(group);
    this.#stores.delete(group);
    await store?.files.close();
  }

  async close(): Promise<void> {
    await Promise.all([...this.#stores.keys()].map((group) => this.remove(group)));
  }
}
