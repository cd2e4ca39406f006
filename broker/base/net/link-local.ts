// The addresses that a webhook may not reach: link-local ones, and those at which clouds hand out a machine's credentials.

/** Those outside 169.254.0.0/16: Alibaba Cloud's, Azure's host, and Oracle Cloud's older one. */
const METADATA_V4 = ["100.100.100.200", "168.63.129.16", "192.0.0.192"];

/** As leading groups: AWS, Google Cloud, Oracle Cloud, Akamai and Scaleway. */
const METADATA_V6 = [
  [0xfd00, 0xec2],
  [0xfd20, 0xce, 0, 0, 0, 0, 0, 0x254],
  [0xfd00, 0xc1, 0, 0, 0, 0, 0xa9fe, 0xa9fe],
  [0xfd00, 0xa9fe, 0xa9fe, 0, 0, 0, 0, 1],
  [0xfd00, 0x42, 0, 0, 0, 0, 0, 0x42],
];

const LAST_FOUR = [12, 13, 14, 15];

/** The forms of IPv6 that carry an IPv4 address: their leading groups, and the places of its bytes. */
const EMBEDDINGS: readonly (readonly [leading: readonly number[], places: readonly number[]])[] = [
  // IPv4-compatible, IPv4-mapped and IPv4-translated.
  [[0, 0, 0, 0, 0, 0], LAST_FOUR],
  [[0, 0, 0, 0, 0, 0xffff], LAST_FOUR],
  [[0, 0, 0, 0, 0xffff, 0], LAST_FOUR],
  // NAT64, whose local prefix may be 48, 56, 64 or 96 bits long.
  [[0x64, 0xff9b], LAST_FOUR],
  [
    [0x64, 0xff9b, 1],
    [6, 7, 9, 10],
  ],
  [
    [0x64, 0xff9b, 1],
    [7, 9, 10, 11],
  ],
  [
    [0x64, 0xff9b, 1],
    [9, 10, 11, 12],
  ],
  // 6to4, and Teredo's server.
  [[0x2002], [2, 3, 4, 5]],
  [
    [0x2001, 0],
    [4, 5, 6, 7],
  ],
];

/** Takes an IP address as a resolver gives it. What is not one is refused too, since nothing is known of it. */
export function isRefusedAddress(address: string): boolean {
  const bytes = parseV4(address);
  if (bytes) return isRefusedV4(bytes);
  const groups = parseV6(address);
  if (!groups) return true;
  const isLinkLocal = ((groups[0] ?? 0) & 0xffc0) === 0xfe80;
  return isLinkLocal || METADATA_V6.some((one) => beginsWith(groups, one)) || embeddedIn(groups).some(isRefusedV4);
}

/** The address that a URL names, in whatever spelling it was written. Undefined if its host is a name. */
export function literalAddressOf({ hostname }: URL): string | undefined {
  if (hostname.startsWith("[")) return hostname.slice(1, -1);
  return parseV4(hostname) && hostname;
}

function isRefusedV4(bytes: readonly number[]): boolean {
  return beginsWith(bytes, [169, 254]) || METADATA_V4.includes(bytes.join("."));
}

function embeddedIn(groups: readonly number[]): number[][] {
  const bytes = groups.flatMap((group) => [group >> 8, group & 0xff]);
  const at = (places: readonly number[]): number[] => places.map((place) => bytes[place] ?? 0);
  const found = EMBEDDINGS.filter(([leading]) => beginsWith(groups, leading)).map(([, places]) => at(places));
  // Teredo's client has its bits inverted, and ISATAP goes with any prefix.
  if (beginsWith(groups, [0x2001, 0])) found.push(at(LAST_FOUR).map((byte) => byte ^ 0xff));
  if (((groups[4] ?? 0) & 0xfcff) === 0 && groups[5] === 0x5efe) found.push(at(LAST_FOUR));
  return found;
}

function beginsWith(parts: readonly number[], leading: readonly number[]): boolean {
  return leading.every((part, place) => parts[place] === part);
}

/** Without leading zeros, which some programs read as octal. */
function parseV4(text: string): number[] | undefined {
  const parts = text.split(".");
  const isByte = (part: string): boolean => /^(0|[1-9]\d{0,2})$/.test(part) && Number(part) < 256;
  return parts.length === 4 && parts.every(isByte) ? parts.map(Number) : undefined;
}

function parseV6(text: string): number[] | undefined {
  const url = `http://[${text}]`;
  if (!/^[0-9a-f:.]+$/i.test(text) || !URL.canParse(url)) return undefined;
  // A URL writes every spelling as groups of hex digits, with at most one "::".
  const halves = new URL(url).hostname.slice(1, -1).split("::");
  const [head = [], tail = []] = halves.map((half) => half.match(/[^:]+/g)?.map((one) => parseInt(one, 16)) ?? []);
  return [...head, ...Array<number>(8 - head.length - tail.length).fill(0), ...tail];
}
