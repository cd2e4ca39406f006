// JSON Schema, in drafts 4, 6, 7, 2019-09 and 2020-12.

import { BrokerError, messageOf } from "../../base/errors.ts";
import { parseJsonExactly } from "../../base/text/json.ts";
import { decodeText } from "../../base/text/text.ts";
import { Display } from "../display.ts";
import type { Format } from "../format.ts";
import { findSyntaxError } from "../json-syntax.ts";
import { checkNesting } from "../json-nesting.ts";
import { cacheRecent } from "../load-cache.ts";
import { sortedJson } from "../registry-format.ts";
import { REASON_LENGTH_MAX, type Validator } from "../validator.ts";
import { findBreaks } from "./compare.ts";
import { readDocument } from "./document.ts";
import { Evaluator } from "./evaluate.ts";
import { explain } from "./explain.ts";
import { BadKeyword, isKeyword } from "./keywords.ts";
import { parsePayload } from "./payload.ts";
import { bundleSchema } from "./references.ts";
import { closureOf, hasOwnLimits, innerRules, inPlaceRules, type Rule } from "./rule.ts";
import { FastPath } from "./fast-path.ts";
import { isObject } from "./values.ts";
import { TooCostly, StepBudget } from "./step-budget.ts";

const COMPILE_STEPS_MAX = 2_000_000;
const CHECK_STEPS_MAX = 2_000_000;

const SAMPLE_ADVICE = 'It looks like a sample document. A schema describes one, with "type" and "properties"';

const load = cacheRecent(({ text, stored }) => {
  try {
    return readSchema(text, false);
  } catch (error) {
    if (!stored) throw error;
    return readSchema(text, true);
  }
});

export const format: Format = {
  compile: (definition) => validatorOf(load(definition)),
  decode: (_definition, payload) => new Display().ofJsonText(decodeText(payload)),
  findBreaks: (reader, writer) => findBreaks(load(reader), load(writer)),
  registry: {
    link: (source) => ({
      text: source.references.size === 0 ? source.text : JSON.stringify(bundleSchema(source, parseDefinition)),
      message: "",
    }),
    normalize: ({ text }) => sortedJson(parseDefinition(text)),
    findBreaks: (reader, writer) => findBreaks(load(reader), load(writer)),
    // JSON is read without its writer's schema, so the reader's can judge each payload exactly.
    admit(reader, writer) {
      const [asRead, asWritten] = [validatorOf(load(reader)), validatorOf(load(writer))];
      return reader.text === writer.text ? asRead : (body) => asRead(body) ?? asWritten(body);
    },
    decode: (_writer, { body }) => new Display().ofJsonText(decodeText(body)),
  },
};

function validatorOf(root: Rule): Validator {
  const budget = new StepBudget(CHECK_STEPS_MAX);
  const evaluator = new Evaluator(budget);
  const fastPath = new FastPath(root);
  const findViolation = (payload: Buffer): string | undefined => {
    let value: unknown;
    try {
      value = parsePayload(payload);
    } catch (error) {
      return `the payload ${messageOf(error)}`;
    }
    try {
      budget.restart();
      const failure = evaluator.check(root, value);
      return failure && explain(failure, budget);
    } catch (error) {
      return `the payload cannot be checked against this schema: ${messageOf(error)}`;
    }
  };
  return (payload) => (fastPath.proves(payload) ? undefined : findViolation(payload)?.slice(0, REASON_LENGTH_MAX));
}

function readSchema(text: string, lenient: boolean): Rule {
  const schema = parseDefinition(text);
  if (typeof schema !== "boolean" && !isObject(schema)) throw invalid(`must be a JSON object. ${SAMPLE_ADVICE}`);
  const names = Object.keys(schema);
  const foreign = isObject(schema) ? names.find((name) => !isKeyword(name, schema)) : undefined;
  let root: Rule;
  try {
    root = readDocument(schema, new StepBudget(COMPILE_STEPS_MAX), lenient);
  } catch (cause) {
    if (cause instanceof TooCostly)
      throw invalid("is too costly to compile. Use fewer rules or smaller patterns", cause);
    if (!(cause instanceof BadKeyword)) throw cause;
    const looksLikeSample = foreign !== undefined && !names.includes("$schema");
    throw invalid(`is not valid: ${cause.message}${looksLikeSample ? `. ${SAMPLE_ADVICE}` : ""}`, cause);
  }
  if (foreign !== undefined && passesEverything(root)) {
    const name = JSON.stringify(foreign.slice(0, 100));
    throw invalid(`would pass every message: ${name} is not a JSON Schema keyword. ${SAMPLE_ADVICE}`);
  }
  return root;
}

function parseDefinition(text: string): unknown {
  try {
    checkNesting(text);
    return parseJsonExactly(text);
  } catch (cause) {
    if (!(cause instanceof SyntaxError)) throw invalid(messageOf(cause), cause);
    throw invalid(`is not JSON: ${findSyntaxError(text) ?? cause.message}`, cause);
  }
}

function passesEverything(root: Rule): boolean {
  return !closureOf([root], (rule) => [...inPlaceRules(rule), ...innerRules(rule)]).some(hasOwnLimits);
}

function invalid(problem: string, cause?: unknown): BrokerError {
  return new BrokerError("InvalidArgument", `The schema ${problem.slice(0, REASON_LENGTH_MAX)}.`, { cause });
}
