// Every Markdown page of the repository, read into the parts that the tests look at.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { ParserOptions } from "prettier";
import { parsers } from "prettier/plugins/markdown";

export const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));
const NOT_OURS = /^(node_modules|dist|\.(?!github$).*)$/;

export interface Excerpt {
  readonly line: number;
  readonly text: string;
}

export interface Block extends Excerpt {
  /** Empty if the fence names none. */
  readonly language: string;
}

export interface Page {
  /** From the top of the checkout. */
  readonly path: string;
  readonly blocks: readonly Block[];
  /** The targets of links and images. */
  readonly links: readonly Excerpt[];
  /** Code within a line. */
  readonly spans: readonly Excerpt[];
  readonly anchors: ReadonlySet<string>;
}

interface MarkdownNode {
  readonly type: string;
  readonly value?: string;
  readonly lang?: string | null;
  readonly url?: string;
  readonly children?: readonly MarkdownNode[];
  readonly position: { readonly start: { readonly line: number } };
}

const flatten = (node: MarkdownNode): MarkdownNode[] => [node, ...(node.children ?? []).flatMap(flatten)];

/** As GitHub makes them. */
function anchorsOf(headings: readonly MarkdownNode[]): Set<string> {
  const anchors = new Set<string>();
  for (const heading of headings) {
    const words = flatten(heading).map(({ value }) => value ?? "");
    const slug = words
      .join("")
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-");
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

export async function parsePage(path: string, markdown: string): Promise<Page> {
  const nodes = flatten(await parsers.markdown.parse(markdown, {} as ParserOptions));
  const ofType = (...types: string[]) => nodes.filter(({ type }) => types.includes(type));
  const excerpt = (node: MarkdownNode): Excerpt => ({
    line: node.position.start.line,
    text: node.url ?? node.value ?? "",
  });
  return {
    path,
    blocks: ofType("code").map((node) => ({ ...excerpt(node), language: node.lang ?? "" })),
    links: ofType("link", "image", "definition").map(excerpt),
    spans: ofType("inlineCode").map(excerpt),
    anchors: anchorsOf(ofType("heading")),
  };
}

function markdownFilesIn(folder: string): string[] {
  return readdirSync(join(CHECKOUT, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (NOT_OURS.test(entry.name)) return [];
    return entry.isDirectory() ? markdownFilesIn(path) : path.endsWith(".md") ? [path] : [];
  });
}

export function readPages(): Promise<Page[]> {
  return Promise.all(markdownFilesIn(".").map((path) => parsePage(path, readFileSync(join(CHECKOUT, path), "utf8"))));
}

/** For the suites that run a block which needs their tools. */
export async function blockOf(path: string, piece: string): Promise<string> {
  const { blocks } = await parsePage(path, readFileSync(join(CHECKOUT, path), "utf8"));
  const block = blocks.find(({ text }) => text.includes(piece));
  if (block === undefined) throw new Error(`${path} has no block with "${piece}".`);
  return block.text;
}
