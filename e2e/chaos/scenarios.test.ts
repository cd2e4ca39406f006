// One scripted scenario for each kind of failure, against real processes under traffic. Each ends with a check of all
// that clients have been told, and the next goes on with the same cluster.

import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, expect, test, vi } from "vitest";
import type { Layout } from "../../broker/storage/index.ts";
import { JOURNAL_PATHS } from "../../broker/storage/journal/header.ts";
import { cutShort, entriesOn, flipBit } from "../../broker/simulation/corruption.ts";
import { waitFor } from "../support/wait.ts";
import { diskOf, hasEmptyJournal } from "./files.ts";
import { type Machine, LONG_WAIT } from "./machine.ts";
import { endScenarios, runScenario } from "./scenario.ts";
import { STREAMS } from "./workload.ts";

const POLL = { timeout: LONG_WAIT.timeoutMs, interval: 100 };
const MEGABYTE = 1_000_000;
/** Several election timeouts, for which something must not happen. */
const QUIET_MS = 4000;

afterAll(endScenarios);

const replicasOn = async ({ admin }: Machine) => (await admin.brokerStatus()).replicas;
const entryOf = (machine: Machine, layout: Layout, sequence: number) =>
  entriesOn(diskOf(machine), layout).find((entry) => entry.count > 0 && entry.sequence === sequence)!;
const segmentsOn = ({ volume }: Machine, { directory }: Layout) =>
  volume
    .list(directory)
    .filter((name) => name.endsWith(".seg"))
    .map((name) => [name, volume.contentOf(`${directory}/${name}`)?.toString("base64")]);

function flipMessage(machine: Machine, layout: Layout, sequence: number): void {
  const { path, position } = entryOf(machine, layout, sequence);
  flipBit(diskOf(machine), path, position + 500);
}

async function whileFrozen(machine: Machine, change: () => void): Promise<void> {
  await machine.freeze();
  change();
  machine.thaw();
}

test("power loss on all brokers, and on one while the others pause, loses nothing", () =>
  runScenario(async (scenario) => {
    const { cluster, workload, inject, a, b, c } = scenario;
    const unsynced = join(a.volume.data, "unsynced");
    await a.freeze();
    writeFileSync(unsynced, "This shows that the power cut is real.");
    await inject("cutAllPower", a, async () => expect(a.volume.contentOf("unsynced")?.length ?? 0).toBe(0));
    await cluster.untilHealthy();
    await workload.progress(5);
    await inject("cutAllPower", a);
    await workload.progress(5);
    await inject("freeze", b, async () => {
      await workload.progress();
      await inject("freeze", c, () => inject("cutPower", a));
    });
  }));

test("power loss after a checkpoint has emptied the journals loses nothing", () =>
  runScenario(async ({ cluster, workload, inject, a }) => {
    await workload.progress(5);
    await workload.stopPublishing();
    await workload.drain();
    await expect.poll(() => cluster.members.map(hasEmptyJournal), POLL).not.toContain(false);
    await inject("cutAllPower", a);
  }));

test("a broker that loses its journal with the power is repaired, and does not help a stale one to lead", () =>
  runScenario(async (scenario) => {
    const { cluster, workload, publish, a, b, c } = scenario;
    await c.kill();
    await workload.progress();
    await Promise.all([a.kill(), b.cutPower()]);
    for (const path of JOURNAL_PATHS) b.volume.tamper(path, undefined);
    for (const machine of [b, c]) machine.start();
    const problem = async () => (await replicasOn(b)).find(({ station }) => station === "orders")?.problem;
    await expect.poll(problem, POLL).toContain("This replica lacks the messages");
    expect(b.log).toContain("The journal is corrupt");
    expect(await publish(c, "orders", { timeoutMs: QUIET_MS })).not.toMatchObject({ kind: "acknowledged" });
    await cluster.untilHealthy();
  }));

test("SIGKILL in start-up, segment roll, snapshot and station creation leaves all working", () =>
  runScenario(async (scenario) => {
    const { cluster, inject, a, b, c } = scenario;
    const injections = { killInStartUp: a, killInRoll: b, killInSnapshot: c, killInCreation: a };
    for (const [name, victim] of Object.entries(injections)) {
      await inject(name, victim);
      await cluster.untilHealthy();
    }
    expect((await b.admin.stations.list()).map(({ name }) => name).sort()).toEqual(STREAMS.toSorted());
    expect(cluster.members.map(({ volume }) => volume.list("groups").length)).toEqual([4, 4, 4]);
  }));

test("a broker that has missed writes does not lead", () =>
  runScenario(async ({ cluster, workload, a, b, c }) => {
    await cluster.network.isolate(c.id);
    await workload.progress(3);
    await Promise.all([a.kill(), b.kill()]);
    await cluster.network.heal();
    const logged = b.log.length;
    b.start();
    await waitFor("leaders", async () => (await replicasOn(b)).every(({ leader }) => leader !== undefined), LONG_WAIT);
    await workload.progress();
    expect(b.log.slice(logged)).toContain("Elected leader of a Raft group");
  }));

test("corruption that nobody reads is found and repaired, on one replica and on all three", () =>
  runScenario(async (scenario) => {
    const { cluster, publish, a, b, c } = scenario;
    // The retention makes it take a snapshot.
    const layout = await scenario.makeStation("archive", { retention: { maxMessages: 16 } });
    for (let count = 0; count < 24; count++) await publish(a, "archive", { bytes: 2000 });
    const isTrimmed = ({ volume }: Machine) => !existsSync(join(volume.data, layout.segment(1)));
    await waitFor("the oldest segment to go", () => cluster.members.every(isTrimmed), LONG_WAIT);
    await waitFor("the replicas to be level", () => {
      const [first, ...others] = cluster.members.map((machine) => JSON.stringify(segmentsOn(machine, layout)));
      return others.every((other) => other === first);
    });
    const messagesOn = (machine: Machine) =>
      entriesOn(diskOf(machine), layout).flatMap(({ count, sequence }) => (count > 0 && sequence > 8 ? sequence : []));
    const all = Array.from({ length: 16 }, (_, place) => place + 9);
    const [flipped, cut, removed] = [13, 17, 21].map((sequence) => entryOf(b, layout, sequence));
    const documents = (machine: Machine) =>
      [layout.snapshot, layout.hardState].map((path) => machine.volume.contentOf(path));
    const repairsOf = async ({ admin }: Machine) => (await admin.brokerStatus()).repairs;

    const before = await repairsOf(b);
    let corrupted: unknown[] = [];
    await whileFrozen(b, () => {
      flipMessage(b, layout, 13);
      cutShort(diskOf(b), cut!.path, cut!.position + 100);
      b.volume.tamper(removed!.path, undefined);
      b.volume.tamper(flipped!.path.replace(".seg", ".idx"), Buffer.from("no index"));
      for (const path of [layout.snapshot, layout.hardState]) flipBit(diskOf(b), path, 20);
      corrupted = documents(b);
    });
    await expect.poll(() => messagesOn(b), POLL).toEqual(all);
    for (const place of [0, 1]) await expect.poll(() => documents(b)[place], POLL).not.toEqual(corrupted[place]);
    expect(await repairsOf(b)).toBeGreaterThan(before);

    await Promise.all(cluster.members.map((machine) => machine.cutPower()));
    flipMessage(a, layout, 14);
    b.volume.tamper(layout.hardState, undefined);
    b.volume.tamper(removed!.path, undefined);
    cutShort(diskOf(c), layout.snapshot, 18);
    flipMessage(c, layout, 15);
    await cluster.untilHealthy();
    for (const machine of cluster.members) await expect.poll(() => messagesOn(machine), POLL).toEqual(all);
    await vi.waitFor(() => expect(segmentsOn(b, layout)).toEqual(segmentsOn(a, layout)), POLL);
    await a.admin.stations.remove("archive");
  }));

test("corruption with no good copy is reported by sequence, and nothing else is deleted", () =>
  runScenario(async (scenario) => {
    const { cluster, publish, a } = scenario;
    const layout = await scenario.makeStation("ruins");
    for (let count = 0; count < 12; count++) await publish(a, "ruins", { bytes: 2000 });
    await waitFor("all to hold it", () => cluster.members.every((machine) => entryOf(machine, layout, 12)), LONG_WAIT);
    for (const machine of cluster.members) await machine.freeze();
    for (const machine of cluster.members) flipMessage(machine, layout, 2);
    const before = cluster.members.map((machine) => segmentsOn(machine, layout)[0]);
    for (const machine of cluster.members) machine.thaw();

    for (const machine of cluster.members) {
      const problem = async () => (await replicasOn(machine)).find(({ station }) => station === "ruins")?.problem;
      await expect.poll(problem, POLL).toContain("messages 2 to 2");
    }
    expect(cluster.members.map((machine) => segmentsOn(machine, layout)[0])).toEqual(before);
    const client = await scenario.workload.clientOf(a);
    const later = { durable_name: "later", deliver_policy: "by_start_sequence", opt_start_seq: 3 } as const;
    await (await client.manager()).consumers.add("ruins", { ...later, ack_policy: "explicit" });
    const sequences = new Set<number>();
    const pull = () => client.pull("ruins", "later", 10, ({ seq }) => sequences.add(seq)).then(() => [...sequences]);
    await expect.poll(pull, POLL).toEqual([3, 4, 5, 6, 7, 8, 9, 10, 11, 12]);
    await a.admin.stations.remove("ruins");
  }));

test("a wiped broker rejoins, and does not help a stale one to lead", () =>
  runScenario(async (scenario) => {
    const { cluster, workload, publish, a, b, c } = scenario;
    await c.kill();
    await workload.progress();
    await a.kill();
    await b.wipe();
    for (const machine of [b, c]) machine.start();
    await waitFor("both to answer", () => Promise.all([b, c].map(replicasOn)), LONG_WAIT);
    const from = scenario.history.events.length;
    await Promise.all([publish(c, "orders", { timeoutMs: QUIET_MS }), sleep(QUIET_MS)]);
    expect(scenario.history.all("acknowledged", from)).toEqual([]);
    for (const machine of [b, c]) expect((await replicasOn(machine)).flatMap(({ leader }) => leader ?? [])).toEqual([]);
    await cluster.untilHealthy();
    expect(await replicasOn(b)).toHaveLength(1 + STREAMS.length);
  }));

test("two wiped brokers found no second cluster, and recovery keeps what the third has", () =>
  runScenario(async (scenario) => {
    const { cluster, workload, a, b, c } = scenario;
    const { clusterId } = await c.admin.brokerStatus();
    // What only the lost volumes held would be gone, by design.
    await workload.stopPublishing();
    await workload.drain();
    await waitFor("the replicas to be level", () => cluster.sampleHashes(), LONG_WAIT);
    await Promise.all([a.wipe(), b.wipe(), c.kill()]);

    for (const machine of [a, b]) machine.start();
    for (const machine of [a, b])
      await expect.poll(() => machine.unreadiness(), POLL).toContain("not bootstrapped yet");
    await sleep(QUIET_MS / 2);
    expect(await a.unreadiness()).toContain("not bootstrapped yet. Waiting for broker 2");
    c.start();
    for (const machine of cluster.members) {
      await expect.poll(() => machine.unreadiness(), POLL).toMatch(/broker 0 and 1 had before.*railhead recover/);
    }
    // A client that has been refused fails at once until it has dialled again.
    await waitFor("the survivor to answer", () => replicasOn(c), LONG_WAIT);
    const steps = await c.admin.cluster.recover({ apply: true });
    expect(steps).toMatchObject(Array(1 + STREAMS.length).fill({ action: "rebuild", broker: c.id }));
    await cluster.untilHealthy();
    expect((await a.admin.brokerStatus()).clusterId).toBe(clusterId);
  }));

test("a leader that is cut off acknowledges nothing", () =>
  runScenario(async ({ cluster, workload, inject, publish }) => {
    const leader = await cluster.leaderOf("orders");
    let outcome: unknown;
    await inject("isolate", leader, async () => {
      outcome = await publish(leader, "orders", { timeoutMs: QUIET_MS });
      await workload.progress();
    });
    await cluster.untilHealthy();
    expect(outcome).toMatchObject({ kind: "unknown" });
  }));

test("the majority serves through one-way partitions, and past a frozen or killed leader", () =>
  runScenario(async (scenario) => {
    const { cluster, workload, inject, publish } = scenario;
    for (const name of ["dropPackets", "dropCalls", "freeze"]) {
      await inject(name, await cluster.leaderOf("orders"), () => workload.progress(8));
    }
    await cluster.untilHealthy();
    const leader = await cluster.leaderOf("orders");
    const [survivor] = cluster.othersThan(leader) as [Machine];
    const killedAt = performance.now();
    await leader.kill();
    expect(await publish(survivor, "orders")).toMatchObject({ kind: "acknowledged" });
    console.log(
      `From killing a leader to the next acknowledged publish: ${Math.round(performance.now() - killedAt)} ms`,
    );
  }));

test("a leader's clock that jumps a year ahead expires nothing", () =>
  runScenario(async (scenario) => {
    const { cluster, publish, a } = scenario;
    await scenario.makeStation("hourly", { retention: { maxAgeMs: 3_600_000 } });
    await publish(a, "hourly");
    const leader = await cluster.leaderOf("hourly");
    leader.setClockError(365 * 86_400_000);
    await expect.poll(() => leader.log, POLL).toContain("Clock skew");
    await publish(leader, "hourly");
    await sleep(QUIET_MS / 2);
    leader.setClockError(0);
    expect(await a.admin.stations.partitions("hourly")).toMatchObject([{ messages: 2 }]);
    await a.admin.stations.remove("hourly");
  }));

test("full disks refuse publishes clearly, and let fetch, ack, delete and restart work", () =>
  runScenario(async (scenario) => {
    const { cluster, workload, history, publish, a, b } = scenario;
    await scenario.makeStation("spare");
    await workload.stopConsuming();
    await workload.progress(3);
    for (const { volume } of cluster.members) await volume.fill(0);
    const refusal = { kind: "refused", reason: expect.stringContaining("nearly full") };
    await expect.poll(() => publish(a, "orders"), POLL).toMatchObject(refusal);

    await Promise.all(cluster.members.map((machine) => machine.kill()));
    for (const machine of cluster.members) machine.start();
    await expect.poll(() => publish(b, "orders"), POLL).toMatchObject(refusal);
    await workload.stopPublishing();
    const from = history.events.length;
    await workload.drain();
    expect(history.all("confirmed", from)).not.toEqual([]);
    await b.admin.stations.remove("spare");
    await expect.poll(() => a.volume.list("groups"), POLL).toHaveLength(1 + STREAMS.length);
    for (const { volume } of cluster.members) volume.makeRoom();
  }));

test("EIO on a write or a sync stops that broker", () =>
  runScenario(async ({ cluster, history, inject, a, b }) => {
    for (const [name, victim] of Object.entries({ failWrite: a, failSync: b })) {
      const from = history.events.length;
      await inject(name, victim);
      const lastLogLine = expect.stringMatching(/EIO.*stops at once/);
      expect(history.all("halted", from)).toMatchObject([{ broker: victim.id, lastLogLine }]);
      await cluster.untilHealthy();
    }
  }));

test("a follower that is frozen, and then slow, costs bounded memory and catches up under traffic", () =>
  runScenario(async (scenario) => {
    const { cluster, workload, inject, publish } = scenario;
    await scenario.makeStation("bulk", { retention: { maxBytes: 8 * MEGABYTE } });
    const leader = await cluster.leaderOf("bulk");
    const [follower] = cluster.othersThan(leader) as [Machine];
    const publishBulk = async (megabytes: number): Promise<void> => {
      for (let count = 0; count < megabytes; count++) {
        expect(await publish(leader, "bulk", { bytes: MEGABYTE })).toMatchObject({ kind: "acknowledged" });
      }
    };
    await inject("freeze", follower, async () => {
      await publishBulk(60);
      const before = leader.residentBytes();
      await publishBulk(200);
      expect(leader.residentBytes() - before).toBeLessThan(100 * MEGABYTE);
    });
    await inject("slowSyncs", follower, () => Promise.all([publishBulk(5), workload.progress(5)]));
    const inSync = async () => (await leader.admin.stations.partitions("bulk"))[0]?.inSync;
    await expect.poll(inSync, POLL).toHaveLength(3);
    await expect.poll(() => follower.log, POLL).toContain("Installing a snapshot");
    await leader.admin.stations.remove("bulk");
  }));

test("a broker is added, and a dead one removed, under faults; replicas move and leaders even out", () =>
  runScenario(async (scenario) => {
    const { cluster, workload, inject, a, b, c } = scenario;
    const newcomer = cluster.machine(3);
    await cluster.add(newcomer);
    await Promise.all([inject("cutPower", b), inject("isolate", c, () => sleep(1000))]);
    await cluster.untilHealthy();
    expect((await replicasOn(newcomer)).length).toBeGreaterThan(1);

    await a.kill();
    await cluster.remove(a);
    await inject("kill", newcomer);
    await workload.progress();
    await cluster.untilHealthy();
    const led = async (machine: Machine) =>
      (await replicasOn(machine)).filter(({ station, role }) => station !== "" && role === "leader").length;
    await expect.poll(() => Promise.all([b, c, newcomer].map(led)), POLL).toEqual([1, 1, 1]);
  }));
