// The generated tables of docs/reference/limits.md, from the constants that enforce the limits.

import { AUDIT_RECORDS_MAX } from "../../../broker/catalog/state/audit.ts";
import * as catalog from "../../../broker/catalog/state/limits.ts";
import { VERSIONS_MAX } from "../../../broker/catalog/state/schema-versions.ts";
import { CLUSTER_PARTITIONS_MAX } from "../../../broker/catalog/state/stations/partition-owners.ts";
import { HEADER_BYTES_MAX } from "../../../broker/contract/index.ts";
import { GROUPS_MAX } from "../../../broker/partition/group-writer.ts";
import { DEAD_LETTER_LIMITS } from "../../../broker/partition/state/dead-letters/dead-letter-store.ts";
import { UNSETTLED_MAX } from "../../../broker/partition/state/delivery/backlog.ts";
import { ID_BYTES_MAX, SUBJECT_BYTES_MAX } from "../../../broker/partition/state/index.ts";
import { DEFINITION_BYTES_MAX } from "../../../broker/schema/validator.ts";
import { sizeText } from "../../../crds/units.ts";
import * as model from "../../../model/settings/index.ts";
import type { Table, Tables } from "./tables.ts";

const count = (value: number): string => value.toLocaleString("en-US");
const characters = (value: number): string => `${count(value)} characters`;
const days = (ms: number): string => `${ms / model.DAY_MS} days`;

function bytes(value: number): string {
  const text = sizeText(value);
  return typeof text === "number" ? `${count(value)} bytes` : text.replace(/(\D+)$/, " $1B");
}

const tableOf = (limits: Record<string, string>): Table => [["Limit", "Maximum"], ...Object.entries(limits)];

export const limitTables = (): Tables => ({
  messages: tableOf({
    "Message size with headers, by default": bytes(model.MESSAGE_SIZE.initial),
    "Message size with the highest `maxMessageSize`": bytes(model.MESSAGE_SIZE.max),
    "Message size in a station with a schema": bytes(model.MESSAGE_SIZE.checkedMax),
    "Message size in a station created by release 0.1, by default": bytes(model.MESSAGE_SIZE.format1),
    "Headers of a message": bytes(HEADER_BYTES_MAX),
    "Message id": bytes(ID_BYTES_MAX),
    "Subject of a stored message": bytes(SUBJECT_BYTES_MAX),
    "Delay of a scheduled or retried message": days(model.DELAY_MS_MAX),
    "Messages in one `ProduceBatch` or `SettleBatch` call": count(model.BATCH_ITEMS_MAX),
  }),
  stations: tableOf({
    "Partitions per station": count(model.STATION_SETTINGS.partitions.max),
    "Partitions per cluster, and therefore stations": count(CLUSTER_PARTITIONS_MAX),
    "Each entry of `subjects`": bytes(model.SUBJECT_BYTES_MAX),
    "Consumer groups per station": count(GROUPS_MAX),
    "Delivered, unsettled messages per group and partition. Delivery pauses at the limit": count(UNSETTLED_MAX),
    "Dead letters per partition": `${count(DEAD_LETTER_LIMITS.count)} or ${bytes(DEAD_LETTER_LIMITS.bytes)}`,
  }),
  names: tableOf({
    "Station name": characters(model.STATION_NAME_LENGTH_MAX),
    "Group, schema, webhook or route name": characters(model.NAME_LENGTH_MAX),
    "User name": characters(model.USER_NAME_LENGTH_MAX),
    "Header name in `orderBy` or a header filter": characters(model.HEADER_NAME_LENGTH_MAX),
    "Pattern in a header filter": characters(model.HEADER_PATTERN_LENGTH_MAX),
  }),
  schemas: tableOf({
    "Schemas per cluster": count(catalog.SCHEMAS_MAX),
    "Versions per schema": count(VERSIONS_MAX),
    "Size of one definition": bytes(DEFINITION_BYTES_MAX),
    "Total size of all versions of all schemas": bytes(catalog.DEFINITIONS_BYTES_MAX),
  }),
  users: tableOf({
    "Users per cluster": count(catalog.USERS_MAX),
    "Patterns in each permission list": count(model.PATTERNS_MAX),
    "Overlap of an old and a new password": days(model.PASSWORD_OVERLAP_MS_MAX),
    "Audit log records kept": count(AUDIT_RECORDS_MAX),
  }),
  webhooks: tableOf({
    "Webhooks per cluster": count(catalog.WEBHOOKS_MAX),
    "Webhook URL": characters(model.WEBHOOK_URL_LENGTH_MAX),
    "Custom headers per webhook": count(model.WEBHOOK_HEADERS_MAX),
    "Routes per cluster": count(catalog.ROUTES_MAX),
    "Route expression": characters(model.EXPRESSION_LENGTH_MAX),
  }),
});
