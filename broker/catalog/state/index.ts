export * from "./catalog.ts";
export type * from "./commands.ts";
export { CATALOG_GROUP } from "./data.ts";
export type { CatalogSnapshot } from "./snapshot.ts";
export { isRevoked, type SessionTokenRef } from "./users/revoked-tokens.ts";
export type * from "./model.ts";
export * from "./names.ts";
export * from "./settings.ts";
export { activeVersionOf, type SchemaRequest } from "./schema-versions.ts";
export {
  checkAnnotation,
  defaultSettings,
  isCompacted,
  parseStationRequest,
  parseSubjects,
  replicasWithin,
  type StationRequest,
} from "./stations/station-settings.ts";
export { generationAt } from "./placement.ts";
export { planMoves } from "./zones/moves.ts";
export { brokersOf, placementsOf, stayingBrokersOf } from "./roster.ts";
export { hasLocations, locationOf, storedLocationOf } from "./zones/topology.ts";
export { type AuditEvent, describeChanges, stationOfAuditEvent } from "./audit.ts";
export * from "./webhooks/webhook-edits.ts";
export type * from "./webhooks/webhook-model.ts";
export * from "./webhooks/webhook-settings.ts";
export * from "./users/permissions.ts";
export * from "./preconditions.ts";
export { describeManaged, stationOfManagedGroup } from "./managed.ts";
export * from "./users/user-edits.ts";
export { objectCounts, type StoredTeam, teamOf } from "./users/teams.ts";
export { ownerOf, partitionCounts, type PartitionOwner, ROOT_ID } from "./stations/partition-owners.ts";
export { describeHold, holdOn, type Original, type RestoreHold } from "./restore-hold.ts";
export { type CatalogContents, NO_PASSWORD, type Restored } from "./restoration.ts";
export { originRefusal } from "./stations/copy-rules.ts";
export { bytesOfSchema } from "./limits.ts";
export { routeChanged } from "./routes/route-commands.ts";
export { checkRouteCycles } from "./routes/route-cycles.ts";
export * from "./routes/route-model.ts";
export * from "./kafka-groups.ts";
