// A rule as the skimmer follows it: which rule each member or item must meet, where that is all that it asks of them.

import { Rule, Type } from "./rule.ts";

/** Each has a bit. */
const REQUIRED_MAX = 31;
/** So many references in a row are followed here, where they cost no steps. */
const REFERENCES_MAX = 4;
/** Outlines and members. Making them is not counted in steps, so a schema that needs more goes without. */
const PARTS_MAX = 4000;
const BLANK = new Rule();
const KEYWORDS = (Object.keys(BLANK) as (keyof Rule)[]).filter((keyword) => keyword !== "id");

/** The skimmer applies the first line itself, and the second says nothing of objects and arrays. */
const PLAIN: readonly (keyof Rule)[] = [
  ...(["types", "required", "properties", "additionalProperties", "items", "minItems", "maxItems"] as const),
  ...(["format", "lower", "upper", "multipleOf", "minLength", "maxLength", "pattern"] as const),
];

const setsOnly = (rule: Rule, keywords: readonly (keyof Rule)[]): boolean =>
  KEYWORDS.every((keyword) => rule[keyword] === BLANK[keyword] || keywords.includes(keyword));

export interface Member {
  readonly key: Buffer;
  readonly outline: Outline;
  readonly requiredBit: number;
  /** The one to try first after it, since producers mostly write keys in the schema's order. */
  readonly next: Member | undefined;
}

export class Outline {
  readonly rule: Rule;
  /** Whether it can be applied to an object or an array piece by piece. Only then are the others filled in. */
  readonly isPlain: boolean;
  /** A string of so many bytes, with no escapes, is valid whatever it says. */
  readonly freeBytes: { readonly least: number; readonly most: number };
  readonly members = new Map<string, Member>();
  first: Member | undefined = undefined;
  requiredBits = 0;
  otherMembers: Outline = this;
  items: Outline = this;

  constructor(rule: Rule) {
    this.rule = rule;
    this.isPlain = rule.required.length <= REQUIRED_MAX && setsOnly(rule, PLAIN);
    const { types, minLength, maxLength = Infinity } = rule;
    const isFree = (types & Type.string) !== 0 && setsOnly(rule, ["types", "minLength", "maxLength"]);
    // A character has one to four bytes.
    this.freeBytes = { least: isFree ? 4 * minLength - 3 : Infinity, most: maxLength };
  }
}

/** Passes everything. */
export const ANY = new Outline(BLANK);

function behindReferences(rule: Rule, left = REFERENCES_MAX): Rule {
  const [target] = rule.allOf;
  const isReference = target && rule.allOf.length === 1 && left > 0 && setsOnly(rule, ["allOf"]);
  return isReference ? behindReferences(target, left - 1) : rule;
}

export function outlineOf(root: Rule): Outline | undefined {
  const outlines = new Map<Rule, Outline>();
  function find(given: Rule | undefined): Outline {
    if (!given) return ANY;
    const rule = behindReferences(given);
    const outline = outlines.get(rule) ?? new Outline(rule);
    outlines.set(rule, outline);
    return outline;
  }
  const top = find(root);
  let members = 0;
  // Rules may lead in circles, so each is filled in once, after it has been made.
  for (const [{ items, additionalProperties, properties, required }, outline] of outlines) {
    if (!outline.isPlain) continue;
    members += properties.size + required.length;
    if (outlines.size + members > PARTS_MAX) return undefined;
    outline.items = find(items);
    outline.otherMembers = find(additionalProperties);
    for (const key of [...new Set([...properties.keys(), ...required])].reverse()) {
      const requiredBit = required.includes(key) ? 1 << required.indexOf(key) : 0;
      const member = {
        key: Buffer.from(key),
        outline: properties.has(key) ? find(properties.get(key)) : outline.otherMembers,
        requiredBit,
        next: outline.first,
      };
      outline.members.set(key, member);
      outline.requiredBits |= requiredBit;
      // One that JSON writes with an escape is not the text that it would be compared with.
      if (JSON.stringify(key) === `"${key}"`) outline.first = member;
    }
  }
  return top;
}
