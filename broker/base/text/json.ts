// `JSON.parse`, less a fault that it has from Node.js 24 on. Once it has read a key with a backslash in it, it can take
// a later key that is written with an escape for that one. A key that it has misread therefore always has a backslash.

const ESCAPED_KEY = /\\.[^"\\]*"\s*:/;
const STRING = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?/g;

/** Throws as `JSON.parse` does. */
export function parseJsonExactly(text: string): unknown {
  const value: unknown = JSON.parse(text);
  const isSuspect = text.includes("\\") && ESCAPED_KEY.test(text) && hasKeyWithBackslash(value);
  return isSuspect ? parseWithPlainKeys(text) : value;
}

function hasKeyWithBackslash(root: unknown): boolean {
  const pending = [root];
  while (pending.length > 0) {
    const value = pending.pop();
    if (typeof value !== "object" || value === null) continue;
    if (!Array.isArray(value) && Object.keys(value).some((key) => key.includes("\\"))) return true;
    for (const member of Object.values(value)) pending.push(member);
  }
  return false;
}

/** Parses valid JSON with a placeholder for each key, and then puts the keys back. */
function parseWithPlainKeys(text: string): unknown {
  const placeholders = new Map<string, string>();
  const keys = new Map<string, unknown>();
  const plain = text.replace(STRING, (token, literal: string, colon: string | undefined) => {
    if (colon === undefined) return token;
    let placeholder = placeholders.get(literal);
    if (placeholder === undefined) {
      placeholders.set(literal, (placeholder = `k${placeholders.size}`));
      keys.set(placeholder, JSON.parse(literal));
    }
    return `"${placeholder}":`;
  });
  return JSON.parse(plain, (_key, value: unknown) => {
    if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([placeholder, member]) => [keys.get(placeholder), member]));
  });
}
