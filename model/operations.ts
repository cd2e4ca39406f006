// The one table of admin operations. gRPC, HTTP, the OpenAPI description, AdminClient and the console are bound to it.

import type { z } from "zod";
import type { Plain } from "./common.ts";
import * as shapes from "./shapes.ts";

type Table = typeof shapes.SESSION_OPERATIONS &
  typeof shapes.STATION_OPERATIONS &
  typeof shapes.GROUP_OPERATIONS &
  typeof shapes.MESSAGE_OPERATIONS &
  typeof shapes.SEARCH_OPERATIONS &
  typeof shapes.KEY_VALUE_OPERATIONS &
  typeof shapes.DEAD_LETTER_OPERATIONS &
  typeof shapes.IMPORT_OPERATIONS &
  typeof shapes.SCHEMA_OPERATIONS &
  typeof shapes.USER_OPERATIONS &
  typeof shapes.TEAM_OPERATIONS &
  typeof shapes.WEBHOOK_OPERATIONS &
  typeof shapes.ROUTE_OPERATIONS &
  typeof shapes.BACKUP_OPERATIONS &
  typeof shapes.ACTIVITY_OPERATIONS &
  typeof shapes.CLUSTER_OPERATIONS;

export const OPERATIONS: Table = {
  ...shapes.SESSION_OPERATIONS,
  ...shapes.STATION_OPERATIONS,
  ...shapes.GROUP_OPERATIONS,
  ...shapes.MESSAGE_OPERATIONS,
  ...shapes.SEARCH_OPERATIONS,
  ...shapes.KEY_VALUE_OPERATIONS,
  ...shapes.DEAD_LETTER_OPERATIONS,
  ...shapes.IMPORT_OPERATIONS,
  ...shapes.SCHEMA_OPERATIONS,
  ...shapes.USER_OPERATIONS,
  ...shapes.TEAM_OPERATIONS,
  ...shapes.WEBHOOK_OPERATIONS,
  ...shapes.ROUTE_OPERATIONS,
  ...shapes.BACKUP_OPERATIONS,
  ...shapes.ACTIVITY_OPERATIONS,
  ...shapes.CLUSTER_OPERATIONS,
};

/** The operations that have a gRPC method. */
export type RpcName = { [Name in keyof Table]: Table[Name] extends { grpc: string } ? Name : never }[keyof Table];
export type RequestOf<Name extends RpcName> = Plain<Table[Name]["request"]>;
export type ResponseOf<Name extends RpcName> =
  Table[Name]["response"] extends z.ZodReadonly<z.ZodArray<infer Item>>
    ? Plain<Item>[]
    : Plain<Table[Name]["response"]>;

export type OperationsByRoute = {
  [Name in keyof Table as Table[Name] extends { route: infer Route extends string } ? Route : never]: Table[Name];
};
