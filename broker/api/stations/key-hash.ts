// A station's key hash is chosen when it is made. Another would send each key to a new partition, ahead of its older messages.

import { DEFAULT_KEY_HASH } from "../../../model/settings/index.ts";
import { BrokerError } from "../../base/errors.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import type { StationSettings } from "../../catalog/state/index.ts";

type Settings = Partial<StationSettings>;

/** For a new station. The default is not stored, and a broker of format 1 knows no other. */
export async function withKnownKeyHash(catalog: CatalogReplica, settings: Settings): Promise<Settings> {
  const { keyHash = DEFAULT_KEY_HASH, ...others } = settings;
  if (keyHash === DEFAULT_KEY_HASH) return others;
  await catalog.requireNewestFormat("A station's keyHash");
  return settings;
}

/** For a station that exists, or is restored. It throws unless the settings leave the hash as it is. */
export function withoutKeyHash(name: string, present: Settings, { keyHash, ...others }: Settings): Settings {
  const own = present.keyHash ?? DEFAULT_KEY_HASH;
  if ((keyHash ?? own) === own) return others;
  const problem = `The key hash of station "${name}" cannot be changed, since its keys would move.`;
  throw new BrokerError("Conflict", `${problem} Set keyHash to ${own}, or create a new station.`);
}
