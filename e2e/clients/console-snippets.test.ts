// Each program of the console's Connect tab, installed and run in an empty folder as its opening comment says.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { SNIPPETS } from "../../console/pages/station/connect/snippets.ts";
import { sharedCluster, testDirectory } from "../support/fixtures.ts";
import { RestClient, succeeded } from "../support/rest.ts";
import { rootOf } from "../support/memphis.ts";
import { runCommand } from "./memphis-suite.ts";

const cluster = sharedCluster({ size: 1 });
const UNTOUCHED = { ackFloor: 0, deliveredSequence: 0, ackWaitMs: 60_000 };

test.for(Object.entries(SNIPPETS))(
  "%s runs, and takes nothing from a work queue",
  { timeout: 900_000 },
  async ([client, snippet]) => {
    const { stations, groups } = cluster().admin();
    const { host, ports } = cluster().broker(0);
    const station = `jobs.${client.toLowerCase()}`;
    await stations.ensure(station, { partitions: 3, retention: { untilAcked: true } });
    const text = snippet({ host, clientPort: ports.client, restPort: ports.rest, tls: false, station });
    const [, file = ""] = /Save as (\S+) in an empty folder/.exec(text) ?? [];
    const commands = [...text.matchAll(/^(?:#|\/\/) {3}(.+)$/gm)].map(([, command = ""]) => command);
    const cwd = await testDirectory();
    await writeFile(join(cwd, file), text);
    const env = { RAILHEAD_USER: "root", RAILHEAD_PASSWORD: cluster().rootPassword };
    const run = (lines: string[]) => runCommand("sh", ["-ec", lines.join("\n")], { cwd, env });
    const total = async () => (await stations.partitions(station)).reduce((sum, { messages }) => sum + messages, 0);
    const groupsIn = async () => (await stations.partitions(station)).map((partition) => partition.groups);

    expect(await run(commands)).toMatch(/^\{"id": ?1\}$/m);
    expect(await groupsIn()).toEqual([[], [], []]);

    const rest = await RestClient.logIn(cluster().broker(0), rootOf(cluster()));
    for (const partition of [1, 2, 3]) succeeded(await rest.produce(station, "job", `?partition_number=${partition}`));
    await run(commands.slice(-1));
    expect(await total()).toBe(5);

    for (const group of ["example", "rest-gateway"]) {
      await groups.ensure(station, group, { ackWaitMs: 60_000, maxDeliveries: 0, start: { sequence: 1 } });
    }
    await run(commands.slice(-1));
    expect(await groupsIn()).toMatchObject(Array(3).fill([UNTOUCHED, UNTOUCHED]));
    expect(await rest.fetchExactly(station, 6)).toHaveLength(6);
  },
);
