import { readFile } from "node:fs/promises";
import type { BrokerProcess } from "./broker-cluster.ts";

/** The sum of the series of `railhead_NAME` whose labels hold this text. */
export async function metricOf(broker: BrokerProcess, name: string, labels = ""): Promise<number> {
  const lines = (await broker.monitor("/metrics")).body.split("\n");
  const series = lines.filter((line) => line.startsWith(`railhead_${name}`) && line.includes(labels));
  if (series.length === 0) throw new Error(`There is no series railhead_${name} with ${labels}.`);
  return series.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
}

/** The most that the process has had resident. Where there is no /proc, what it has now. */
export async function peakRssOf(broker: BrokerProcess): Promise<number> {
  const status = await readFile(`/proc/${broker.process.pid}/status`, "utf8").catch(() => "");
  const kibibytes = /VmHWM:\s*(\d+)/.exec(status)?.[1];
  if (kibibytes !== undefined) return 1024 * Number(kibibytes);
  return Number(/^process_resident_memory_bytes (\d+)/m.exec((await broker.monitor("/metrics")).body)?.[1]);
}
