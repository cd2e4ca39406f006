// The tables of docs/reference/admin-api.md: one for each group of operations, named as its constant is.

import type { Operations } from "../../../model/common.ts";
import * as shapes from "../../../model/shapes.ts";
import { cell, code, type Table, type Tables } from "./tables.ts";

function tableOf(operations: Operations): Table {
  const rows = Object.values(operations).map(({ summary, grpc, route, isOpen }) => [
    cell(isOpen ? `${summary}; needs no token` : summary),
    grpc ? code(grpc) : "",
    route ? code(route.replace(/:(\w+)/g, "{$1}")) : "",
  ]);
  return [["Operation", "gRPC", "HTTP"], ...rows];
}

export function operationTables(): Tables {
  const groups = Object.entries(shapes).filter(([name]) => name.endsWith("_OPERATIONS"));
  return Object.fromEntries(groups.map(([name, operations]) => [name, tableOf(operations as Operations)]));
}
