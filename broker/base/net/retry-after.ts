/** The wait that an HTTP `Retry-After` asks for, in seconds or as a date. Undefined if it holds neither. */
export function parseRetryAfter(header: string, nowMs: number): number | undefined {
  if (/^\d+(\.\d+)?$/.test(header)) return Number(header) * 1000;
  // The oldest of HTTP's three forms of date names no zone, and means GMT too.
  const date = /^\w{3} \w{3} [ \d]\d [\d:]{8} \d{4}$/.test(header) ? `${header} GMT` : header;
  const atMs = date.endsWith("GMT") ? Date.parse(date) : NaN;
  return Number.isNaN(atMs) ? undefined : Math.max(0, atMs - nowMs);
}
