export interface Summary {
  readonly median: number;
  readonly min: number;
  readonly max: number;
}

export function medianOf(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

export function summarise(values: readonly number[]): Summary | undefined {
  if (values.length === 0) return undefined;
  return { median: medianOf(values), min: Math.min(...values), max: Math.max(...values) };
}

/** The median of a series' last third, as a multiple of that of its first third. */
export function driftOf(series: readonly number[]): number {
  const third = Math.ceil(series.length / 3);
  return medianOf(series.slice(-third)) / medianOf(series.slice(0, third));
}
