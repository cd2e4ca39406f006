// Writes the tables of docs/reference/configuration.md from the broker's definitions. The text around them is the page's own.

import type { Option } from "commander";
import { z } from "zod";
import * as definition from "../../broker/config-definition.ts";
import { BASE_PORTS, type Ports } from "../../broker/base/net/ports.ts";
import { createProgram } from "../../cli/program.ts";
import { code, type Table, withTables } from "./generated/tables.ts";

type Setting = z.core.JSONSchema.JSONSchema & { readonly unset?: string };

const PORT_USES: Record<keyof Ports, string> = {
  client: "Memphis SDKs and NATS clients",
  clientTls: "Memphis SDKs and NATS clients, always with TLS; open only with `--tls-cert`",
  grpc: "gRPC: the TypeScript clients and the command line",
  peer: "Other brokers; open only with `--peers`",
  monitoring: "[Metrics and probes](../operate/monitoring.md), without a password",
  rest: "[The REST gateway](rest.md)",
  kafka: "[Kafka clients](../guides/kafka.md)",
  kafkaExternal: "Kafka clients on another network; open only with `--kafka-external-addresses`",
  registry: "[The schema registry](../guides/schema-registry.md)",
  webSocket: "NATS clients, over WebSocket",
  console: "[The console](../guides/console.md) and its HTTP API",
};

export function optionsOf(command: string): readonly Option[] {
  return createProgram().commands.find((each) => each.name() === command)?.options ?? [];
}

function settingsOf(schema: z.ZodObject): [name: string, Setting][] {
  const { properties = {} } = z.toJSONSchema(schema, { io: "output", unrepresentable: "any" });
  return Object.entries(properties as Record<string, Setting>).map(([name, setting]) => {
    if (setting.description === undefined) throw new Error(`${name} has no description.`);
    // JSON Schema leaves a default out where the text is transformed.
    return [name, { ...setting, default: schema.shape[name].safeParse(undefined).data }];
  });
}

function valuesOf({ type, minimum, maximum, maxLength, enum: choices, items }: Setting): string {
  if (type === "boolean") return "`true`, `false`";
  if (type === "array") return valuesOf(items as Setting);
  if (minimum !== undefined) return `${minimum} to ${maximum}`;
  return choices?.map(code).join(", ") ?? (maxLength === undefined ? "" : `Up to ${maxLength} characters`);
}

function cellsOf(setting: Setting, fallback?: unknown): string[] {
  const value = setting.default ?? fallback ?? "";
  const shown = Array.isArray(value) ? "All" : value === "" ? "" : code(value);
  return [setting.unset ?? shown, valuesOf(setting), setting.description ?? ""];
}

function flagTable(schema: z.ZodObject): Table {
  const rows = settingsOf(schema).map(([name, setting]) => {
    const isIt = (option: Option) => option.attributeName() === name;
    const option = optionsOf("serve").find(isIt);
    if (option === undefined) throw new Error(`railhead serve has no flag for ${name}.`);
    const usage = `${option.long} ${/<(.*)>/.exec(option.flags)?.[1]?.toUpperCase() ?? ""}`.trim();
    const flag = `${code(usage)}${optionsOf("dev").some(isIt) ? " †" : ""}`;
    return [flag, code(option.envVar), ...cellsOf(setting, option.defaultValue)];
  });
  return [["Flag", "Variable", "Default", "Values", "Meaning"], ...rows];
}

function variableTable(...schemas: z.ZodObject[]): Table {
  const rows = schemas.flatMap(settingsOf).map(([name, setting]) => [code(name), ...cellsOf(setting)]);
  return [["Variable", "Default", "Values", "Meaning"], ...rows];
}

function tables(): Record<string, Table> {
  const ports = Object.entries(PORT_USES).map(([name, use]) => [String(BASE_PORTS[name as keyof Ports]), use]);
  return {
    flags: flagTable(definition.generalFlagsSchema),
    "TLS flags": flagTable(definition.tlsFlagsSchema),
    secrets: variableTable(definition.secretsSchema),
    bucket: variableTable(definition.bucketSchema),
    backup: variableTable(definition.backupSchema),
    monitoring: variableTable(definition.metricsSchema, definition.slackSchema),
    ports: [["Port", "Serves"], ...ports.sort(([a], [b]) => Number(a) - Number(b))],
  };
}

export const withCurrentTables = (page: string): string => withTables(page, tables());
