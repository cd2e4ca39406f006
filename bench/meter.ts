// What processes use over a span of time, as Linux tells it in /proc.

import { readFileSync, writeFileSync } from "node:fs";

/** USER_HZ, which is the same on every architecture that Node.js runs on. */
const TICKS_PER_SECOND = 100;
/** Written to clear_refs, it sets the peak of resident memory back to the present size. */
const RESET_PEAK = "5";

export interface Usage {
  readonly messages: number;
  readonly seconds: number;
  /** On the monotonic clock, which CPU profiles use too. */
  readonly startUs: number;
  readonly clientCpuSeconds: number;
  readonly servers: readonly { readonly pid: number; readonly cpuSeconds: number; readonly peakMb: number }[];
}

/** User and system time, from the text of /proc/PID/stat. It includes the children that have ended. */
export function cpuSecondsIn(stat: string): number {
  // The command's name comes before the fields, and may itself hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0) / TICKS_PER_SECOND;
}

/** In millions of bytes, from the text of /proc/PID/status. */
export function peakMbIn(status: string): number {
  return (Number(/^VmHWM:\s*(\d+) kB$/m.exec(status)?.[1]) * 1024) / 1e6;
}

const cpuSecondsOf = (pid: number): number => cpuSecondsIn(readFileSync(`/proc/${pid}/stat`, "utf8"));

/** The work gives the number of messages that it moved. */
export async function meter(pids: readonly number[], work: () => Promise<number>): Promise<Usage> {
  for (const pid of pids) writeFileSync(`/proc/${pid}/clear_refs`, RESET_PEAK);
  const before = pids.map(cpuSecondsOf);
  const clientBefore = cpuSecondsOf(process.pid);
  const start = process.hrtime.bigint();
  const messages = await work();
  const seconds = Number(process.hrtime.bigint() - start) / 1e9;
  const servers = pids.map((pid, place) => ({
    pid,
    cpuSeconds: cpuSecondsOf(pid) - before[place]!,
    peakMb: peakMbIn(readFileSync(`/proc/${pid}/status`, "utf8")),
  }));
  const clientCpuSeconds = cpuSecondsOf(process.pid) - clientBefore;
  return { messages, seconds, startUs: Number(start / 1000n), clientCpuSeconds, servers };
}

export function largestMb({ servers }: Usage): number {
  return Math.max(...servers.map(({ peakMb }) => peakMb));
}
