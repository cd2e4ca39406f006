// Reads the JSON text of an Avro schema or message.

import { isUtf8 } from "node:buffer";
import { messageOf } from "../../base/errors.ts";
import { parseJsonExactly } from "../../base/text/json.ts";
import { badDefinition, Fault, TOO_DEEP } from "../fault.ts";
import { findSyntaxError } from "../json-syntax.ts";
import { NESTING_MAX } from "../validator.ts";

const BINARY_ADVICE = "send Avro binary with the header Content-Type: avro/binary";

export function parseSchemaText(text: string): unknown {
  if (scan(text) === undefined) throw badDefinition("Avro", `it ${TOO_DEEP}`);
  try {
    return parseJsonExactly(text);
  } catch (error) {
    throw badDefinition("Avro", `it is not JSON: ${findSyntaxError(text) ?? messageOf(error)}`);
  }
}

/** The value, or a `Fault`. */
export function parseMessageText(payload: Buffer): unknown {
  if (!isUtf8(payload)) return new Fault(`is not JSON in UTF-8; ${BINARY_ADVICE}`);
  const text = scan(payload.toString());
  if (text === undefined) return new Fault(TOO_DEEP);
  try {
    return parseJsonExactly(text);
  } catch {
    return new Fault(`is not JSON; ${BINARY_ADVICE}`);
  }
}

/** Undefined if the text nests too deep. Python writes NaN and Infinity bare, and each becomes a number that is no integer. */
function scan(text: string): string | undefined {
  let depth = 0;
  let rewritten = "";
  let copied = 0;
  for (let position = 0; position < text.length; position++) {
    const character = text[position];
    if (character === '"') {
      while (++position < text.length && text[position] !== '"') if (text[position] === "\\") position++;
    } else if (character === "{" || character === "[") {
      if (++depth > NESTING_MAX) return undefined;
    } else if (character === "}" || character === "]") depth--;
    else if (character === "N" || character === "I") {
      const word = character === "N" ? "NaN" : "Infinity";
      if (!text.startsWith(word, position)) break;
      rewritten += `${text.slice(copied, text[position - 1] === "-" ? position - 1 : position)} 0.5 `;
      copied = position + word.length;
      position = copied - 1;
    }
  }
  return copied === 0 ? text : rewritten + text.slice(copied);
}
