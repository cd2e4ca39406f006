// Reads manifests, and checks them all before any is used.

import { escapeLine } from "../output/escape.ts";
import { checkManifests, type Manifests } from "./check.ts";
import { parseDocuments } from "./documents.ts";
import { readSources, type Source } from "./sources.ts";

export const indented = (lines: readonly string[]): string => lines.map((line) => `\n  ${escapeLine(line)}`).join("");

/** Fails with every problem that it finds, one to a line. */
export function parseManifests(sources: readonly Source[]): Manifests {
  const parsed = sources.map(parseDocuments);
  const documents = parsed.flatMap((file) => file.documents);
  const checked = checkManifests(documents);
  const problems = [...parsed.flatMap((file) => file.problems), ...checked.problems];
  if (problems.length > 0) throw new Error(`The manifests are not valid, so nothing was applied.${indented(problems)}`);
  if (documents.length === 0) throw new Error(`Found no manifest in ${sources.map(({ name }) => name).join(", ")}.`);
  return checked.manifests;
}

export async function loadManifests(paths: readonly string[]): Promise<Manifests> {
  const sources: Source[] = [];
  for (const path of paths) sources.push(...(await readSources(path)));
  return parseManifests(sources);
}
