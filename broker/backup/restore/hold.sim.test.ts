// A restored cluster sends nothing to its original's endpoints while the original may still run.

import { expect, test } from "vitest";
import { awaitRestore, BACKUP, successorOf } from "../../simulation/backup-scenario.ts";
import { put } from "../../simulation/keyed-client.ts";
import { FUNCTION, startRouting } from "../../simulation/route-scenario.ts";

const TARGET_MS = 30_000;
const [HOOK, OTHER_HOOK, OTHER_FUNCTION] = ["https://shop.test/a", "https://shop.test/b", "https://other.test/run"];
const { secret } = FUNCTION;
const backup = { ...BACKUP, recoveryPointMs: TARGET_MS };

async function startOriginal() {
  const { cluster, run, at, route } = await startRouting({}, { backup });
  await route({}, { function: FUNCTION });
  await run(at.session.webhooks.put("shop", { station: "in", url: HOOK, secret, settings: {} }));
  await run(at.session.backups.backUp());
  return cluster;
}

/** The two share their bucket, and the original runs only when a test lets it. One message waits in the copy. */
async function copyOf(original, { laterMs = 0, ...options } = {}) {
  const from = original.broker(0).replicator.clusterId;
  const cluster = successorOf(original, {
    objects: original.bucket.objects,
    backup: { ...backup, restoreFrom: from, ...options },
  });
  cluster.world.nowMs += laterMs;
  const called = new Set();
  for (const url of [HOOK, OTHER_HOOK, FUNCTION.url, OTHER_FUNCTION]) {
    cluster.endpoints.servers.set(url, () => {
      called.add(url);
      return { status: 503, retryAfter: "" };
    });
  }
  const { session, run } = await awaitRestore(cluster);
  await run(put(session, { station: "in", partition: 1 }, [[undefined, "a"]]));
  const calledWithin = async (ms) => {
    await cluster.world.run(ms);
    return called;
  };
  return { cluster, session, run, from, calledWithin };
}

const NONE = new Set();
const BOTH = new Set([HOOK, FUNCTION.url]);

test("nothing waits if the original has been silent for its recovery point", async () => {
  const { calledWithin } = await copyOf(await startOriginal(), { laterMs: TARGET_MS });
  expect(await calledWithin(1000)).toEqual(BOTH);
});

test("after a recent loss the hold shows with its remedy, and ends by itself", async () => {
  const { cluster, session, run, from, calledWithin } = await copyOf(await startOriginal());
  expect(await calledWithin(10_000)).toEqual(NONE);
  const text = expect.stringMatching(new RegExp(`${from}.* 30 s.*--end-hold`));
  expect((await run(session.cluster.overview())).concerns).toMatchObject([{ code: "RestoreHold", message: text }]);
  expect((await run(session.webhooks.get("shop"))).status).toMatchObject({ state: "held", hold: text, waiting: 1 });
  expect((await run(session.routes.get("r"))).status).toMatchObject({ state: "held", problem: text });
  await expect(run(session.routes.preview("r", {}, 1))).rejects.toThrow("The function is on hold");
  expect(cluster.broker(2).isOnRestoreHold()).toBe(true);
  expect(await calledWithin(TARGET_MS - 5000)).toEqual(BOTH);
  expect(cluster.broker(2).isOnRestoreHold()).toBe(false);
});

test("an outage of the bucket does not count as the original's silence", async () => {
  const { cluster, calledWithin } = await copyOf(await startOriginal());
  cluster.bucket.down = true;
  await cluster.world.run(2 * TARGET_MS);
  cluster.bucket.down = false;
  expect(await calledWithin(TARGET_MS / 2)).toEqual(NONE);
  expect(await calledWithin(TARGET_MS)).toEqual(BOTH);
});

test("once the original has written, the hold outlasts silence, restarts and a further restore, until a user ends it", async () => {
  const original = await startOriginal();
  const { cluster, run, from, calledWithin } = await copyOf(original);
  await original.world.run(TARGET_MS / 2);
  await cluster.world.run(5000);
  for (const { id } of cluster.machines) cluster.cutPower(id);
  await cluster.startAll();
  expect(await calledWithin(3 * TARGET_MS)).toEqual(NONE);

  const session = await cluster.login(1);
  await run(session.backups.backUp());
  const second = await copyOf(cluster, { laterMs: TARGET_MS });
  expect(await second.calledWithin(5000)).toEqual(NONE);

  expect((await run(session.webhooks.get("shop"))).status.hold).toContain(`${from}, which was still running`);
  expect(await run(session.backups.endHold())).toEqual({ wasHeld: true });
  expect(await calledWithin(500)).toEqual(BOTH);
  expect(await run(session.backups.endHold())).toEqual({ wasHeld: false });
});

test("a new webhook or a new URL is not held, and another change frees nothing", async () => {
  const { session, run, calledWithin } = await copyOf(await startOriginal());
  const headers = [{ name: "X-Copy", value: "yes" }];
  await run(session.webhooks.put("shop", { url: HOOK, headers, settings: { batchSize: 2 } }));
  await run(session.routes.put("r", { function: { ...FUNCTION, headers } }));
  await run(session.routes.put("r", { function: { settings: { batchSize: 2 } } }));
  await run(session.webhooks.put("new", { station: "in", url: "https://new.test/", secret, settings: {} }));
  expect(await calledWithin(2000)).toEqual(NONE);
  expect((await run(session.webhooks.get("new"))).status.state).toBe("active");
  await run(session.webhooks.put("shop", { url: OTHER_HOOK, settings: {} }));
  await run(session.routes.put("r", { function: { url: OTHER_FUNCTION, headers } }));
  expect(await calledWithin(1000)).toEqual(new Set([OTHER_HOOK, OTHER_FUNCTION]));
});

test("a copy without the secrets stays held when it is given the same endpoints again", async () => {
  const { session, run, calledWithin } = await copyOf(await startOriginal(), { bucketSecret: undefined });
  await run(session.webhooks.put("shop", { url: HOOK, secret, settings: {} }));
  await run(session.routes.put("r", { function: FUNCTION }));
  expect(await calledWithin(3000)).toEqual(NONE);
  await run(session.backups.endHold());
  expect(await calledWithin(500)).toEqual(BOTH);
});
