export type { Manifest } from "./archives.ts";
export type { WriteFence } from "./documents.ts";
export type { ExportedMessage } from "./export/index.ts";
export type { ArchiveId, Origin } from "./keys.ts";
export { noBucket, openTier, type Tier } from "./tier.ts";
export { planPieces } from "./export/index.ts";
export { isOwnKey, type KeyVersion, spanOfKey } from "./keys.ts";
