import type { ObjectStore } from "../../platform/interfaces.ts";
import { StoreFailure } from "../../platform/store-failure.ts";
import type { SeededRandom } from "./seeded-random.ts";
import type { SimulatedProcess } from "./world.ts";

type Call = keyof ObjectStore;

export class SimulatedBucket {
  /** Give two clusters the same map, and they share a bucket. */
  objects = new Map<string, Buffer>();
  /** While it is down every call fails, though a put may have been stored all the same. */
  down = false;
  /** The longest that each way takes. */
  latencyMs = 30;
  /** Calls that it turns away, having done nothing. */
  readonly refused = new Set<Call>();
  /** Called once a call has taken effect, and before its answer arrives. */
  onCall: (call: Call, key: string, caller: SimulatedProcess) => void = () => undefined;
  readonly #random: SeededRandom;

  constructor(random: SeededRandom) {
    this.#random = random;
  }

  connect(proc: SimulatedProcess): ObjectStore {
    const roundTrip = async <Result>(call: Call, key: string, action: () => Result): Promise<Result> => {
      await proc.sleep(this.#random.between(this.latencyMs / 2, this.latencyMs));
      if (this.refused.has(call)) throw new StoreFailure("refused", `Cannot ${call} ${key}: AccessDenied`);
      const result = this.down && this.#random.chance(0.7) ? undefined : { value: action() };
      if (result) this.onCall(call, key, proc);
      await proc.sleep(this.#random.between(this.latencyMs / 2, this.latencyMs));
      if (this.down || !result) throw new StoreFailure("unreachable", `Cannot ${call} ${key}: the bucket is down.`);
      return result.value;
    };
    const namesIn = (folder: string, folders: boolean): string[] => {
      const keys = [...this.objects.keys()].filter((key) => key.startsWith(folder)).sort();
      return folders ? [...new Set(keys.map((key) => key.slice(0, key.indexOf("/", folder.length) + 1)))] : keys;
    };
    return {
      put: (key, body) => roundTrip("put", key, () => void this.objects.set(key, Buffer.from(body))),
      remove: (key) => roundTrip("remove", key, () => void this.objects.delete(key)),
      async *list(folder, { after = "", folders = false } = {}) {
        yield* await roundTrip("list", folder, () => namesIn(folder, folders).filter((key) => key > after));
      },
      get: (key, range) =>
        roundTrip("get", key, () =>
          this.objects.get(key)?.subarray(range?.position, range && range.position + range.length),
        ),
    };
  }
}
