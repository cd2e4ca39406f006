// Numbers, sizes and times as people read them.

const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];
const SPANS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["min", 60_000],
  ["s", 1000],
] as const;

const compactNumber = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

export function count(value: number): string {
  return value.toLocaleString("en-US");
}

export function plural(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

export function compact(value: number): string {
  return compactNumber.format(Math.round(value * 10) / 10);
}

export function perSecond(rate: number | undefined): string {
  return rate === undefined ? "–" : `${compact(rate)}/s`;
}

export function bytes(value: number): string {
  const power = Math.max(
    0,
    BYTE_UNITS.findLastIndex((_, place) => value >= 1024 ** place),
  );
  const amount = value / 1024 ** power;
  return `${Number(amount.toFixed(amount < 100 ? 1 : 0))} ${BYTE_UNITS[power]}`;
}

/** In its two largest units, such as "3 h 20 min". */
export function duration(ms: number): string {
  const place = SPANS.findIndex(([, size]) => ms >= size);
  const [unit, smaller] = [SPANS[place], SPANS[place + 1]];
  if (!unit) return `${Math.max(0, Math.round(ms))} ms`;
  if (!smaller) return `${Math.floor(ms / 100) / 10} s`;
  const rest = Math.floor((ms % unit[1]) / smaller[1]);
  return `${Math.floor(ms / unit[1])} ${unit[0]}${rest > 0 ? ` ${rest} ${smaller[0]}` : ""}`;
}

/** To the second. */
export function age(ms: number): string {
  return ms < 1000 ? "0 s" : duration(ms - (ms % 1000));
}

/** In the browser's time zone, as `2026-03-01 14:05:09.123`. */
export function timestamp(ms: number): string {
  const shifted = new Date(ms - new Date(ms).getTimezoneOffset() * 60_000);
  return shifted.toISOString().slice(0, -1).replace("T", " ");
}

export interface PartitionCoverage {
  readonly partitionCount: number;
  readonly leaderless: readonly number[];
}

/** Marks a total that lacks the partitions without a leader, so that it is not taken for lost messages. */
export function knownOf(stations: readonly PartitionCoverage[]): (total: string) => string {
  if (stations.every(({ leaderless }) => leaderless.length === 0)) return (total) => total;
  const isAnyKnown = stations.some(({ partitionCount, leaderless }) => leaderless.length < partitionCount);
  return (total) => (isAnyKnown && !/^0( |$)/.test(total) ? `≥ ${total}` : "?");
}

/** For lists typed into one field. */
export function words(text: string): string[] {
  return text.split(/[\s,]+/).filter((word) => word !== "");
}

/** For headers typed into one field, one to a line. */
export function headerLines(text: string): { name: string; value: string }[] {
  return text
    .split("\n")
    .filter((line) => line.trim() !== "")
    .map((line) => {
      const colon = line.indexOf(":");
      if (colon < 1) throw new Error(`The header “${line}” needs the form “Name: value”.`);
      return { name: line.slice(0, colon).trim(), value: line.slice(colon + 1).trim() };
    });
}

/** As a datetime-local field writes it. */
export function localTime(ms: number): string {
  return timestamp(ms).slice(0, 19).replace(" ", "T");
}
