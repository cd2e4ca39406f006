// Numbers, sizes and times as people read them.

const UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["m", 60_000],
  ["s", 1000],
] as const;
const SIZE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

export const formatCount = (count: number): string => count.toLocaleString("en-US");

/** Such as "1 message" and "2,000 messages". */
export const counted = (count: number, noun: string): string =>
  `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZE_UNITS.length - 1);
  return `${power === 0 ? bytes : (bytes / 1024 ** power).toFixed(1)} ${SIZE_UNITS[power]}`;
}

/** In its two largest units, such as "3h12m"; "-" for the time 0, which stands for never. */
export function formatAge(timeMs: number, nowMs: number): string {
  if (timeMs === 0) return "-";
  const ms = Math.max(0, nowMs - timeMs);
  const [[unit, unitMs] = ["s", 1000], smaller] = UNITS.filter(([, size]) => ms >= size);
  const rest = smaller ? Math.floor((ms % unitMs) / smaller[1]) : 0;
  return `${Math.floor(ms / unitMs)}${unit}${rest > 0 ? `${rest}${smaller?.[0]}` : ""}`;
}

export const formatTime = (timeMs: number): string => (timeMs === 0 ? "-" : new Date(timeMs).toISOString());

export function formatSequences(range: { firstSequence: number; lastSequence: number }): string {
  return range.firstSequence > range.lastSequence ? "-" : `${range.firstSequence}-${range.lastSequence}`;
}

export function clip(text: string, lengthMax: number): string {
  return text.length > lengthMax ? `${text.slice(0, lengthMax - 1).replace(/[\ud800-\udbff]$/, "")}…` : text;
}

export function sumOf<Item>(items: readonly Item[], amountOf: (item: Item) => number): number {
  return items.reduce((sum, item) => sum + amountOf(item), 0);
}

export const byName = (a: { name: string }, b: { name: string }): number => (a.name < b.name ? -1 : +(a.name > b.name));
