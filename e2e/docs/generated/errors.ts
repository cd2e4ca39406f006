// The tables of docs/reference/errors.md.

import { CLIENT_ERRORS, type ErrorDescription, WIRE_ERRORS, type WireError } from "../../../model/error-codes.ts";
import { cell, code, type Table, type Tables } from "./tables.ts";

function tableOf(errors: Record<string, ErrorDescription & Partial<WireError>>): Table {
  const rows = Object.entries(errors).map(([name, { retryable, meaning, remedy, http, grpc }]) => [
    code(name),
    retryable ? "Yes" : "No",
    cell(meaning),
    cell(remedy),
    String(http ?? ""),
    grpc ? code(grpc) : "",
  ]);
  return [["Code", "Retryable", "Meaning", "What to do", "HTTP", "gRPC"], ...rows];
}

export const errorTables = (): Tables => ({ broker: tableOf(WIRE_ERRORS), client: tableOf(CLIENT_ERRORS) });
