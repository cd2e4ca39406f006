// Turns the CRDs' schemas into the Markdown of docs/reference/resources.md.

import { API_VERSION } from "./kind.ts";

/** The part of a structural schema that the page shows. */
export interface SchemaNode {
  readonly type?: string;
  readonly format?: string;
  readonly description?: string;
  readonly default?: unknown;
  readonly enum?: readonly unknown[];
  readonly pattern?: string;
  readonly required?: readonly string[];
  readonly properties?: Readonly<Record<string, SchemaNode>>;
  readonly additionalProperties?: SchemaNode | boolean;
  readonly items?: SchemaNode;
  readonly "x-kubernetes-list-map-keys"?: readonly string[];
  readonly "x-kubernetes-validations"?: readonly { readonly rule: string; readonly message?: string }[];
  readonly [keyword: string]: unknown;
}

export interface Field {
  readonly path: string;
  readonly node: SchemaNode;
  readonly isRequired: boolean;
}

const INTRODUCTION = `<!-- Generated from crds/ by \`npm run generate:crds\`. -->

# Resource reference

This page lists every field of the resources in \`${API_VERSION}\`. All are namespaced. For examples, see [Kubernetes](../operate/kubernetes.md).
Defaults and required fields apply only if their parent object is present.`;

const BOUNDS = [
  ["minimum", "maximum", ""],
  ["minLength", "maxLength", "length "],
  ["minItems", "maxItems", "items "],
  ["minProperties", "maxProperties", "entries "],
] as const;

function code(text: string): string {
  const line = text.replace(/\s+/g, " ");
  return line.includes("`") ? `\`\` ${line} \`\`` : `\`${line}\``;
}

const prose = (text: string): string => text.replace(/\s+/g, " ").replace(/[\\*_<[`]/g, "\\$&");
const literal = (value: unknown): string => code(typeof value === "string" && value ? value : JSON.stringify(value));
const tableRow = (cells: readonly string[]): string =>
  `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;

/** What a list or a map holds. */
function element({ items, additionalProperties: values }: SchemaNode): { node: SchemaNode; step: string } | undefined {
  if (items !== undefined) return { node: items, step: "[]" };
  return typeof values === "object" ? { node: values, step: ".*" } : undefined;
}

/** Depth first. An element of a list or a map is a field of its own, with a path that ends in `[]` or `.*`. */
export function fieldsOf(node: SchemaNode, path = ""): Field[] {
  const children = Object.entries(node.properties ?? {}).map(([name, child]) => ({
    path: path === "" ? name : `${path}.${name}`,
    node: child,
    isRequired: node.required?.includes(name) ?? false,
  }));
  const held = element(node);
  if (held !== undefined) children.push({ path: path + held.step, node: held.node, isRequired: false });
  return children.flatMap((child) => [child, ...fieldsOf(child.node, child.path)]);
}

function typeOf(node: SchemaNode): string {
  const held = element(node);
  if (held !== undefined) return `${node.type === "array" ? "list" : "map"} of ${typeOf(held.node)}`;
  if (node["x-kubernetes-int-or-string"] === true) return "integer or string";
  if (node["x-kubernetes-preserve-unknown-fields"] === true) return `free-form ${node.type ?? "value"}`;
  return node.format === undefined ? (node.type ?? "any") : `${node.type} (${node.format})`;
}

function limitsOf(node: SchemaNode): string[] {
  const ranges = BOUNDS.flatMap(([low, high, what]) => {
    const [min, max] = [node[low], node[high]].map((bound) => (typeof bound === "number" ? bound : undefined));
    const [above, below] = [node["exclusiveMinimum"], node["exclusiveMaximum"]].map((flag) => !what && flag === true);
    if (min !== undefined && max !== undefined && !above && !below) return `${what}${min} to ${max}`;
    return [
      min !== undefined && `${what}${above ? ">" : "≥"} ${min}`,
      max !== undefined && `${what}${below ? "&lt;" : "≤"} ${max}`,
    ];
  });
  const held = element(node);
  const each = held && limitsOf(held.node).join("; ");
  const keys = node["x-kubernetes-list-map-keys"];
  return [
    node.enum?.map(literal).join(", "),
    ...ranges,
    node.pattern && code(node.pattern),
    keys && `one for each ${keys.map(code).join(" and ")}`,
    node["x-kubernetes-list-type"] === "set" && "no duplicates",
    each && `each: ${each}`,
  ].filter((limit): limit is string => Boolean(limit));
}

function row({ path, node, isRequired }: Field): string {
  const fallback = node.default === undefined ? (isRequired ? "required" : "") : literal(node.default);
  const description = [node.description, element(node)?.node.description].filter(Boolean).join(" ");
  return tableRow([code(path), typeOf(node), fallback, prose(description), limitsOf(node).join("; ")]);
}

/** An element's row would repeat its list's, and the envelope is the same in all of Kubernetes. */
function rowsOf(schema: SchemaNode): string[] {
  return fieldsOf(schema)
    .filter(({ path }) => !/(\[\]|\.\*)$|^(apiVersion|kind|metadata|spec|status)$/.test(path))
    .map(row);
}

function rulesOf(schema: SchemaNode): string[] {
  return [{ path: "", node: schema }, ...fieldsOf(schema)].flatMap(({ path, node }) =>
    (node["x-kubernetes-validations"] ?? []).map(({ rule, message = "" }) =>
      tableRow([path && code(path), prose(message), code(rule)]),
    ),
  );
}

/** Unpadded, so that one long cell does not rewrite every line. */
function table(header: readonly string[], rows: readonly string[]): string[] {
  if (rows.length === 0) return [];
  const head = [header, header.map(() => "---")].map(tableRow);
  return [["<!-- prettier-ignore -->", ...head, ...rows].join("\n")];
}

/** Takes each kind's schema by the kind's name. Fields that are alike in all are shown once, at the end. */
export function reference(schemas: Readonly<Record<string, SchemaNode>>): string {
  const kinds = Object.entries(schemas).map(([kind, schema]) => ({ kind, schema, rows: rowsOf(schema) }));
  const shared = (kinds[0]?.rows ?? []).filter((line) => kinds.every(({ rows }) => rows.includes(line)));
  const fields = (rows: readonly string[]): string[] =>
    table(["Field", "Type", "Default", "Description", "Limits"], rows);
  const sections = kinds.flatMap(({ kind, schema, rows }) => [
    `## ${kind}`,
    ...(schema.description === undefined ? [] : [prose(schema.description)]),
    ...fields(rows.filter((line) => !shared.includes(line))),
    ...table(["Rule on", "Refusal", "CEL that must hold"], rulesOf(schema)),
  ]);
  return `${[INTRODUCTION, ...sections, "## Every kind", ...fields(shared)].join("\n\n")}\n`;
}
