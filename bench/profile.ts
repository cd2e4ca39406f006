// Names the brokers' CPU profiles by their roles, and says where the measured time went.

import { readdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import type { Usage } from "./meter.ts";
import { meteredGroups, table } from "./report.ts";
import type { Sample } from "./trial.ts";

const FUNCTIONS_SHOWN = 20;

const frameShape = z.object({ functionName: z.string(), url: z.string(), lineNumber: z.number() });
const profileShape = z.object({
  nodes: z.array(z.object({ id: z.number(), callFrame: frameShape })),
  startTime: z.number(),
  samples: z.array(z.number()),
  timeDeltas: z.array(z.number()),
});
export type Profile = z.infer<typeof profileShape>;
type Span = Pick<Usage, "startUs" | "seconds">;

function nameOf({ functionName, url, lineNumber }: z.infer<typeof frameShape>): string {
  const place = url === "" ? "" : ` ${url.replace(/^.*\/(dist|node_modules)\//, "")}:${lineNumber + 1}`;
  return (functionName || "(anonymous)") + place;
}

/** Each function's own microseconds within the spans, the largest first. */
export function selfTimes(profile: Profile, spans: readonly Span[]): [name: string, us: number][] {
  const names = new Map(profile.nodes.map(({ id, callFrame }) => [id, nameOf(callFrame)]));
  const times = new Map<string, number>();
  let atUs = profile.startTime;
  for (const [place, id] of profile.samples.entries()) {
    const deltaUs = profile.timeDeltas[place] ?? 0;
    atUs += deltaUs;
    if (!spans.some(({ startUs, seconds }) => atUs > startUs && atUs <= startUs + seconds * 1e6)) continue;
    const name = names.get(id) ?? "(unknown)";
    times.set(name, (times.get(name) ?? 0) + deltaUs);
  }
  return [...times].toSorted(([, a], [, b]) => b - a);
}

function roleOf(broker: number, leader: number | undefined): string {
  if (leader === undefined) return `broker-${broker}`;
  // Follower 1 is the one that a client uses when it does not use the leader.
  return broker === leader ? "leader" : `follower-${(broker - leader + 3) % 3}`;
}

/** Takes the samples of one trial whose brokers have stopped. Where they were restarted, it shows each first run. */
export function describeProfiles(folder: string, run: number, samples: readonly Sample[]): string[] {
  const paths = new Map<number, string>();
  return meteredGroups(samples).flatMap((group) => {
    const { work, metric, leader, usage } = group[0]!;
    return usage.servers.map(({ pid }, broker) => {
      const role = roleOf(broker, leader);
      let path = paths.get(pid);
      if (path === undefined) {
        // Node.js names a profile CPU.DATE.TIME.PID.THREAD.NUMBER.cpuprofile.
        const written = readdirSync(folder).find((file) => file.startsWith("CPU.") && file.includes(`.${pid}.0.`));
        if (written === undefined) return `${work}, ${role}: the broker wrote no profile.`;
        path = join(folder, `${work}.${metric.replaceAll(" ", "-")}.run-${run}.${role}.cpuprofile`);
        renameSync(join(folder, written), path);
        paths.set(pid, path);
      }
      const spans = group.map((sample) => sample.usage);
      const times = selfTimes(profileShape.parse(JSON.parse(readFileSync(path, "utf8"))), spans);
      const totalUs = times.reduce((sum, [, us]) => sum + us, 0);
      const body = times
        .slice(0, FUNCTIONS_SHOWN)
        .map(([name, us]) => [((100 * us) / totalUs).toFixed(1), (us / 1000).toFixed(0), name]);
      return `${work}, ${metric}, ${role}: ${path}\n\n${table(["%", "ms", "Self time while measured"], body)}`;
    });
  });
}
