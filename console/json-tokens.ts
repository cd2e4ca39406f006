// Lays JSON out for reading. It never parses the values, so large numbers and repeated keys stay as they were sent.

export interface Token {
  readonly kind: "key" | "string" | "literal" | "plain";
  readonly text: string;
}

/** Beyond these the layout would cost more than it helps. */
const LENGTH_MAX = 100_000;
const DEPTH_MAX = 40;
const TOKEN = /"(?:[^"\\]|\\.)*"|\{\s*\}|\[\s*\]|[{}[\],:]|[^\s{}[\],:"]+/g;

/** Undefined if the text is not JSON, or is too much of it. */
export function jsonTokens(text: string): Token[] | undefined {
  if (text.length > LENGTH_MAX) return undefined;
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  const pieces: string[] = text.match(TOKEN) ?? [];
  const tokens: Token[] = [];
  let depth = 0;
  const plain = (piece: string): number => tokens.push({ kind: "plain", text: piece });
  const line = (): string => `\n${"  ".repeat(depth)}`;
  for (const [place, piece] of pieces.entries()) {
    if (piece === "{" || piece === "[") {
      if (++depth > DEPTH_MAX) return undefined;
      plain(piece + line());
    } else if (piece === "}" || piece === "]") {
      depth--;
      plain(line() + piece);
    } else if (piece === "," || piece === ":") plain(piece === "," ? `,${line()}` : ": ");
    else if (piece.startsWith('"')) tokens.push({ kind: pieces[place + 1] === ":" ? "key" : "string", text: piece });
    else tokens.push({ kind: /^[[{]/.test(piece) ? "plain" : "literal", text: piece.replace(/\s/g, "") });
  }
  return tokens;
}
