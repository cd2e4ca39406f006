// Takes the byte arrays out of a state's JSON, and puts them back. They are named by their paths, beside the JSON, so
// that nothing in the JSON itself can be mistaken for one.

import { encodeJson } from "../../base/bytes.ts";

const PIECE_BYTES = 1024 * 1024;

export type Path = readonly (string | number)[];
export type ArrayAt = readonly [path: Path, array: Uint8Array];

/** `json` has null in place of each array, and is `state` itself if there are none. */
export function takeArrays(state: unknown): { readonly json: unknown; readonly arrays: readonly ArrayAt[] } {
  const arrays: ArrayAt[] = [];
  const path: (string | number)[] = [];
  const without = (value: object): object | null => {
    if (value instanceof Uint8Array) {
      arrays.push([[...path], value]);
      return null;
    }
    let result = value;
    const keys = Array.isArray(value) ? undefined : Object.keys(value);
    for (let place = 0, count = (keys ?? (value as unknown[])).length; place < count; place++) {
      const key = keys?.[place] ?? place;
      const member = (value as Record<string | number, unknown>)[key];
      if (typeof member !== "object" || member === null) continue;
      path.push(key);
      const replacement = without(member);
      path.pop();
      if (replacement === member) continue;
      if (result === value) result = Array.isArray(value) ? [...(value as unknown[])] : { ...value };
      Reflect.set(result, key, replacement);
    }
    return result;
  };
  return { json: typeof state === "object" && state !== null ? without(state) : state, arrays };
}

/** It leaves `json` as it is. */
export function putArrays(json: unknown, arrays: readonly ArrayAt[]): unknown {
  if (arrays.length === 0) return json;
  const root = { state: structuredClone(json) };
  for (const [path, array] of arrays) {
    let holder: object = root;
    let key: string | number = "state";
    for (const next of path) [holder, key] = [Reflect.get(holder, key) as object, next];
    Reflect.set(holder, key, array);
  }
  return root.state;
}

/** What a state's hash covers, in pieces. Of a state without arrays, that is its JSON. */
export function* piecesOfState(state: unknown): Generator<Uint8Array> {
  const { json, arrays } = takeArrays(state);
  yield encodeJson(json);
  for (const [path, array] of arrays) {
    yield encodeJson([path, array.length]);
    for (let at = 0; at < array.length; at += PIECE_BYTES) yield array.subarray(at, at + PIECE_BYTES);
  }
}
