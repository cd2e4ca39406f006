import type { ObjectStore, Platform } from "../platform/interfaces.ts";
import { StoreFailure } from "../platform/store-failure.ts";
import { Archives } from "./archives.ts";
import { TierReader } from "./reader.ts";
import { TierWriter } from "./writer.ts";

/** A broker's use of its bucket. */
export interface Tier {
  readonly reader: TierReader;
  readonly writer: TierWriter;
  readonly archives: Archives;
}

export function noBucket(): StoreFailure {
  return new StoreFailure(
    "noBucket",
    "The cluster has no bucket. Set RAILHEAD_S3_BUCKET, or objectStore on Kubernetes.",
  );
}

function refuse(): never {
  throw noBucket();
}

const NO_STORE: ObjectStore = { put: refuse, get: refuse, remove: refuse, list: refuse };

export function openTier(platform: Pick<Platform, "objectStore" | "compression" | "clock" | "memory">): Tier {
  const store = platform.objectStore ?? NO_STORE;
  const reader = new TierReader(store, platform.compression, platform.memory);
  return { reader, writer: new TierWriter(store, platform), archives: new Archives(store, reader) };
}
