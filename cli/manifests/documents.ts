// Parses YAML or JSON, as kubectl does, into plain values that remember where each of their fields was written.

import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments, visit, type Document } from "yaml";
import { z } from "zod";
import { messageOf } from "../../broker/base/errors.ts";
import { NOT_TEXT, readTextFile } from "../../broker/base/text/text.ts";
import { splitJsonStream, type Part } from "./json-stream.ts";
import { KUBECTL_TAGS } from "./scalars.ts";
import type { Source } from "./sources.ts";

const AS_KUBECTL = { schema: "failsafe", customTags: KUBECTL_TAGS, merge: true };

export type FieldPath = readonly PropertyKey[];

export interface Located {
  readonly value: unknown;
  /** `FILE:LINE` of the field or, if it is missing, of the nearest one around it. */
  place(path: FieldPath): string;
}

export function problemAt(document: Located, path: FieldPath, message: string): string {
  return [document.place(path), ...(path.length > 0 ? [z.core.toDotPath(path)] : []), message].join(": ");
}

function offsetOf(document: Document.Parsed, path: FieldPath): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range[0] ?? 0;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const start = pair?.key ?? node;
    if (isNode(start)) offset = start.range?.[0] ?? offset;
  }
  return offset;
}

/** Kubernetes takes a field with no value as left out. */
function withoutNulls(_key: unknown, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).filter(([, field]) => field !== null));
}

/** The library's words for a stray tag or alias would repeat it, and it may be a password that lacks its quotes. */
function syntaxProblems(document: Document.Parsed): { offset: number; message: string }[] {
  const problems = [...document.errors, ...document.warnings].map(({ code, pos, message }) => ({
    offset: pos[0],
    message: code === "TAG_RESOLVE_FAILED" ? 'a value that begins with "!" needs quotes' : message.replace(/: .*/s, ""),
  }));
  visit(document, {
    Alias(_key, alias, around) {
      const target = alias.resolve(document);
      if (target !== undefined && !around.includes(target)) return;
      const message = 'a value that begins with "*" needs quotes, or an anchor of that name before it';
      problems.push({ offset: alias.range?.[0] ?? 0, message });
    },
  });
  return problems;
}

/** For a line with a mistake that comes from copying text out of a web page. */
function hintFor(line: string): string {
  if (line.includes("\u00a0")) return "; this line has a no-break space, so type a plain one in its place";
  if (line.startsWith("```")) return "; this line is a Markdown code fence, so delete it";
  return line.trimStart().startsWith("//") ? "; a comment begins with #, and not with //" : "";
}

/** In kubectl a merge (`<<`) overrides the keys that stand before it. In the yaml library it overrides none. */
function dropOverriddenKeys(document: Document.Parsed): void {
  visit(document, {
    Map(_key, map) {
      const merged = new Set<string>();
      for (const pair of map.items.toReversed()) {
        const { key, value } = pair;
        if (!isScalar(key)) continue;
        if (typeof key.value === "symbol" && isNode(value)) {
          const sources: unknown[] = [value.toJS(document)].flat();
          for (const name of sources.flatMap((source) => Object.keys(source ?? {}))) merged.add(name);
        } else if (merged.has(String(key.value))) map.items.splice(map.items.indexOf(pair), 1);
      }
    },
  });
}

const list = z.object({ kind: z.string().endsWith("List"), items: z.array(z.unknown()) });

/** `kubectl get` wraps several resources in a List. */
function unwrap(document: Located): Located[] {
  const items = list.safeParse(document.value).data?.items;
  if (items === undefined) return [document];
  return items.map((value, index) => ({ value, place: (path) => document.place(["items", index, ...path]) }));
}

interface Parsed {
  readonly documents: Located[];
  readonly problems: string[];
}

export function parseDocuments({ name, bytes }: Source): Parsed {
  const decoded = readTextFile(bytes);
  if ("badLine" in decoded) {
    return { documents: [], problems: [`${name}:${decoded.badLine}: this ${NOT_TEXT}; save it as UTF-8`] };
  }
  const parts = splitJsonStream(decoded.text).map((part) => parsePart(name, part));
  return { documents: parts.flatMap((part) => part.documents), problems: parts.flatMap((part) => part.problems) };
}

function parsePart(name: string, { text, linesBefore }: Part): Parsed {
  const lineCounter = new LineCounter();
  const at = (offset: number): string => `${name}:${linesBefore + lineCounter.linePos(offset).line}`;
  const documents: Located[] = [];
  const problems: string[] = [];
  for (const document of parseAllDocuments(text, { ...AS_KUBECTL, lineCounter, prettyErrors: false })) {
    // Only the first syntax error is reported, since later ones mostly follow from it.
    const [mistake] = syntaxProblems(document);
    if (mistake !== undefined) {
      const hint = hintFor(text.split("\n")[lineCounter.linePos(mistake.offset).line - 1] ?? "");
      problems.push(`${at(mistake.offset)}: invalid YAML: ${mistake.message}${hint}`);
      continue;
    }
    const place = (path: FieldPath): string => at(offsetOf(document, path));
    try {
      dropOverriddenKeys(document);
      const value: unknown = document.toJS({ reviver: withoutNulls });
      if (value !== null) documents.push(...unwrap({ value, place }));
    } catch (error) {
      problems.push(`${place([])}: invalid YAML: ${messageOf(error)}`);
    }
  }
  return { documents, problems };
}
