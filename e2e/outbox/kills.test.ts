// Relays, consumers and partition leaders are killed at random while transactions commit and roll back.
// SEED repeats a run's choices, though not its timing, and ROUNDS says how often each kind of fault comes.

import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { expect, onTestFailed, onTestFinished, test } from "vitest";
import { z } from "zod";
import { SeededRandom } from "../../broker/simulation/platform/seeded-random.ts";
import { Client } from "../../client/index.ts";
import { Inbox, Outbox, transaction } from "../../outbox/index.ts";
import { Child } from "../support/child.ts";
import { grpcAddressOf } from "../support/commands.ts";
import { testCluster } from "../support/fixtures.ts";
import { waitFor } from "../support/wait.ts";
import { column, drained, testDatabase } from "./fixtures.ts";

const { SEED, ROUNDS } = z
  .object({
    SEED: z.coerce
      .number()
      .int()
      .default(randomInt(2 ** 31)),
    ROUNDS: z.coerce.number().int().min(1).default(1),
  })
  .parse(process.env);
const WORKER = fileURLToPath(new URL("worker.js", import.meta.url));
const ACCOUNTS = 20;
const PARTITIONS = 3;
const WAIT = { timeoutMs: 120_000 };
const outbox = new Outbox();

/** Two processes of one role. One that has ended is started again by `restartEnded`. */
function pair(role, env) {
  const runs = [];
  const start = (more) => {
    runs.push(new Child(process.execPath, [WORKER, role], { env: { ...env, ...more }, hasIpcChannel: true }));
    return runs.at(-1);
  };
  const living = () => runs.filter(({ running }) => running);
  const killAll = () => Promise.all(living().map((child) => child.kill()));
  const restartEnded = () => {
    while (living().length < 2) start();
  };
  onTestFailed(() => console.error(runs.map(({ output }) => output).join("")));
  onTestFinished(killAll);
  restartEnded();
  return {
    living,
    restartEnded,
    /** Alone, so that it is sure to get work. */
    async dieAt(point, count) {
      await killAll();
      const doomed = start({ DIE_AT: point, DIE_AFTER: String(count) });
      await waitFor(`a death at ${point}`, () => !doomed.running, WAIT);
    },
    async crashes() {
      await killAll();
      const exits = await Promise.all(runs.map(({ exited }) => exited));
      return exits.filter(({ signal }) => signal !== "SIGKILL");
    },
  };
}

/** Each transaction counts an account's version up and says so in an event. Some then roll back. */
async function write(pool, random, signal) {
  const abandoned = new Error("Rolled back on purpose.");
  while (!signal.aborted) {
    const [account, isKept] = [random.integer(1, ACCOUNTS), random.chance(0.9)];
    await transaction(pool, async (db) => {
      const [version] = await column(db, "UPDATE accounts SET version = version + 1 WHERE id = $1 RETURNING version", [
        account,
      ]);
      await outbox.add(db, {
        station: "transfers",
        key: `${account}`,
        value: { account, version: isKept ? version : -1 },
      });
      // So that they commit out of the order of their positions.
      await sleep(random.between(0, 100));
      if (!isKept) throw abandoned;
    }).catch((error) => error === abandoned || Promise.reject(error));
  }
}

const labelOf = ({ account, version }) => `${account}/${version}`;
/** Stable, so each account's own order is kept. */
const byAccount = (events) => events.toSorted((a, b) => a.account - b.account).map(labelOf);

test(`each effect happens exactly once and in order (SEED=${SEED})`, { timeout: ROUNDS * 300_000 }, async () => {
  const [cluster, { url, pool }] = await Promise.all([testCluster(), testDatabase()]);
  // Any outage outlasts this window, so the broker stores a relay's repeats and only the inbox stands in their way.
  await cluster.admin().stations.ensure("transfers", { partitions: PARTITIONS, idempotencyWindowMs: 100 });
  await Promise.all([outbox.migrate(pool), new Inbox({ consumer: "ledger" }).migrate(pool)]);
  await pool.query(`
    CREATE TABLE accounts AS SELECT id, 0 AS version FROM generate_series(1, ${ACCOUNTS}) id;
    CREATE TABLE effects (n serial, account integer, version integer);
    CREATE TABLE effects_without_inbox (n serial, account integer, version integer)`);
  const server = cluster.brokers.map(({ id }) => grpcAddressOf(cluster, id)).join(",");
  const env = { DATABASE_URL: url, RAILHEAD_SERVER: server, RAILHEAD_PASSWORD: cluster.rootPassword };
  const [relays, consumers] = [pair("relay", env), pair("consume", env)];
  const writing = new AbortController();
  onTestFinished(() => writing.abort());
  const writers = Promise.all([1, 2, 3].map((n) => write(pool, new SeededRandom(SEED + n), writing.signal)));

  const random = new SeededRandom(SEED);
  const effects = async (table) => (await pool.query(`SELECT account, version FROM ${table} ORDER BY n`)).rows;
  const progress = async () => {
    const before = (await effects("effects")).length;
    await waitFor("further effects", async () => (await effects("effects")).length > before, WAIT);
  };
  const faults = [
    () => random.pick(relays.living()).kill(),
    () => random.pick(consumers.living()).kill(),
    () => relays.dieAt("beforeSend", random.integer(1, 20)),
    () => relays.dieAt("afterSend", random.integer(1, 20)),
    () => consumers.dieAt("beforeCommit", random.integer(1, 20)),
    () => consumers.dieAt("afterCommit", random.integer(1, 20)),
    async function killLeader() {
      const leader = await cluster.leaderOf("transfers", random.integer(1, PARTITIONS));
      await leader.kill();
      await sleep(random.between(0, 2000));
      leader.start();
      await leader.waitReady();
    },
    async function pauseRelay() {
      const relay = random.pick(relays.living());
      relay.signal("SIGSTOP");
      await sleep(random.between(500, 2500));
      relay.signal("SIGCONT");
    },
  ];
  for (let round = 0; round < ROUNDS; round++) {
    for (const left = [...faults]; left.length > 0;) {
      await progress();
      await sleep(random.between(0, 300));
      await left.splice(random.integer(0, left.length - 1), 1)[0]();
      relays.restartEnded();
      consumers.restartEnded();
    }
  }
  writing.abort();
  await writers;
  await drained(outbox, pool, WAIT.timeoutMs);
  expect(await relays.crashes()).toEqual([]);
  const partitions = await waitFor(
    "the group to acknowledge everything",
    async () => {
      const all = await cluster.admin().stations.partitions("transfers");
      return (
        all.length === PARTITIONS && all.every(({ groups, lastSequence }) => groups[0].ackFloor >= lastSequence) && all
      );
    },
    WAIT,
  );
  expect(await consumers.crashes()).toEqual([]);

  const stored = [];
  const storedCount = partitions.reduce((sum, { lastSequence }) => sum + lastSequence, 0);
  const client = new Client({ server, user: "root", password: cluster.rootPassword });
  onTestFinished(() => client.close());
  for await (const message of await client.consumer("transfers", { group: "audit", ackWaitMs: 600_000 })) {
    if (stored.push(message.value) === storedCount) break;
  }
  const versions = "SELECT id AS account, generate_series(1, version) AS version FROM accounts ORDER BY 1, 2";
  const committed = byAccount((await pool.query(versions)).rows);
  const unguarded = byAccount(await effects("effects_without_inbox"));
  console.log(`SEED=${SEED}: ${committed.length} committed, ${stored.length} stored, ${unguarded.length} delivered.`);

  expect([...new Set(byAccount(stored))]).toEqual(committed);
  expect(byAccount(await effects("effects"))).toEqual(committed);
  // The faults did bite: relays repeated, the broker delivered again, and without the inbox the check above would fail.
  expect(stored.length).toBeGreaterThan(committed.length);
  expect(unguarded.length).toBeGreaterThan(stored.length);
});
