import { expect, test } from "vitest";
import type { BusClient, BusMessage } from "../contract/index.ts";
import { SimulatedCluster } from "../simulation/cluster.ts";
import { HEALTHY_NETWORK } from "../simulation/platform/network.ts";
import { seedsToRun } from "../simulation/seeds.ts";
import { numbered } from "../simulation/scenario.ts";

const LOSSY_NETWORK = { latencyMs: 5, loss: 0.2, repetition: 0.2, lateness: 0.1 };

const message = (subject: string, text = "", reply?: string): BusMessage => ({
  subject,
  reply,
  content: Buffer.from(text),
  headerBytes: 0,
});

async function start(seed = 1) {
  const cluster = await SimulatedCluster.started({ seed });
  const run = <Result>(work: Result | Promise<Result>): Promise<Result> => cluster.world.finish(Promise.resolve(work));
  const join = async (broker: number, user?: string): Promise<BusClient> =>
    (await cluster.login(broker, user, user)).joinBus({ echo: true });

  async function listen(client: BusClient, subject: string, queue?: string) {
    const messages: BusMessage[] = [];
    const cancel = client.subscribe({ subject, queue }, (received) => void messages.push(received));
    await run(client.announced());
    return { messages, cancel, texts: () => messages.map(({ content }) => content.toString()) };
  }

  /** Its password is its name. */
  async function putUser(name: string, read: string[], write: string[]): Promise<void> {
    await run((await cluster.login(0)).users.put({ name, type: "application", permissions: { read, write } }, name));
    await cluster.world.run(500);
  }
  return { cluster, run, join, listen, putUser, settle: () => cluster.world.run(50) };
}

test.each(seedsToRun(3))(
  "seed %i: on a lossy network nothing comes twice or out of order, and delivery resumes once it heals",
  async (seed) => {
    const { cluster, run, join, listen, settle } = await start(seed);
    const [publisher, subscriber] = [await join(0), await join(1)];
    const steady = await listen(subscriber, "steady");
    cluster.network.conditions = LOSSY_NETWORK;
    const live = new Map<string, () => void>();
    for (const text of numbered(300)) {
      await run(publisher.publish(message("steady", text)));
      const subject = `churn.${Number(text) % 7}.${Math.floor(cluster.world.random.fraction() * 3)}`;
      const cancel = live.get(subject);
      cancel?.();
      if (cancel) live.delete(subject);
      else
        live.set(
          subject,
          subscriber.subscribe({ subject, queue: undefined }, () => {}),
        );
      await cluster.world.run(20);
    }
    cluster.network.conditions = HEALTHY_NETWORK;
    await cluster.world.run(3000);

    const numbers = steady.texts().map(Number);
    expect(numbers.length).toBeGreaterThan(50);
    expect(numbers).toEqual([...new Set(numbers)].sort((a, b) => a - b));
    for (let place = 0; place < 21; place++) {
      const subject = `churn.${place % 7}.${place % 3}`;
      expect([subject, await run(publisher.publish(message(subject)))]).toEqual([subject, live.has(subject)]);
    }
    await run(publisher.publish(message("steady", "last")));
    await settle();
    expect(steady.texts().at(-1)).toBe("last");
  },
);

test("a request finds a responder whose subscription is still on its way, and the reply needs no announcement", async () => {
  const { run, join, settle } = await start();
  const [requester, responder] = [await join(0), await join(2)];
  const replies: string[] = [];
  requester.subscribe(
    { subject: "_INBOX.a", queue: undefined },
    ({ content }) => void replies.push(content.toString()),
  );
  expect(requester.announced()).toBeUndefined();
  expect(await run(requester.publish(message("help", "", "_INBOX.a")))).toBe(false);
  responder.subscribe(
    { subject: "help", queue: undefined },
    ({ reply = "" }) => void responder.publish(message(reply, "here")),
  );
  expect(await run(requester.publish(message("help", "", "_INBOX.a")))).toBe(true);
  await settle();
  expect(replies).toEqual(["here"]);
});

test("a restarted broker loses no first message, and its old subscriptions are forgotten", async () => {
  const { cluster, run, join, listen, settle } = await start();
  const other = await join(0);
  const news = await listen(other, "news");
  await listen(await join(1), "gone");
  cluster.kill(1);
  cluster.network.cut(0, 1);
  cluster.world.after(300, () => cluster.network.heal());
  cluster.start(1);
  await cluster.world.runUntil(() => cluster.machine(1).broker !== undefined, 5000);
  const restarted = await join(1);
  await run(restarted.publish(message("news", "first")));
  const fresh = await listen(restarted, "fresh");
  expect([other.publish(message("fresh", "hello")), other.publish(message("gone"))]).toEqual([true, false]);
  await settle();
  expect([news.texts(), fresh.texts()]).toEqual([["first"], ["hello"]]);
});

test("a broker that was cut off through more changes than the journal holds catches up", async () => {
  const { cluster, run, join, listen } = await start();
  const [publisher, subscriber] = [await join(0), await join(1)];
  const old = await listen(subscriber, "old");
  cluster.network.isolate(0);
  old.cancel();
  for (const text of numbered(2000)) subscriber.subscribe({ subject: `new.${text}`, queue: undefined }, () => {});
  await run(subscriber.announced());
  cluster.network.heal();
  await cluster.world.run(1000);
  expect(["old", "new.1", "new.2000"].map((subject) => publisher.publish(message(subject)))).toEqual([
    false,
    true,
    true,
  ]);
});

test("a queue group shares by members, passes on what a leaver was sent, and drops a dead broker", async () => {
  const { cluster, run, join, listen, settle } = await start();
  const publisher = await join(0);
  const members = [];
  for (const broker of [0, 1, 1, 2]) members.push(await listen(await join(broker), "jobs.*", "workers"));
  const publishAll = async (count: number): Promise<number[]> => {
    for (const text of numbered(count)) void publisher.publish(message("jobs.a", text));
    await settle();
    const received = members.map(({ messages }) => messages.splice(0).map(({ content }) => Number(content.toString())));
    expect(received.flat().sort((a, b) => a - b)).toEqual(numbered(count).map(Number));
    return received.map(({ length }) => length);
  };
  expect(Math.min(...(await publishAll(2000)))).toBeGreaterThan(400);
  members[3].cancel();
  expect((await publishAll(100))[3]).toBe(0);
  cluster.kill(1);
  await cluster.world.run(2500);
  expect(await publishAll(100)).toEqual([100, 0, 0, 0]);
  expect(await run(publisher.publish(message("nobody", "", "_INBOX.a")))).toBe(false);
});

test.each(["healed", "left cut"])(
  "a full window holds the publisher, and not for ever if the link is %s",
  async (link) => {
    const { cluster, run, join, listen, settle } = await start();
    const publisher = await join(0);
    const { texts } = await listen(await join(1), "bulk");
    cluster.network.cut(0, 1);
    const outcomes = numbered(3, 800_000).map((text) => publisher.publish(message("bulk", text)));
    expect(outcomes).toEqual([true, true, expect.any(Promise)]);
    await settle();
    if (link === "healed") cluster.network.heal();
    await run(outcomes[2]);
    await run(publisher.publish(message("bulk", "after")));
    await settle();
    expect(texts()).toEqual(link === "healed" ? ["after"] : []);
  },
);

test("a broker's subscriptions are bounded, and an ended one makes room", async () => {
  const client = await (await start()).join(0);
  const cancels: (() => void)[] = [];
  const subscribe = (subject: string) => cancels.push(client.subscribe({ subject, queue: undefined }, () => {}));
  expect(() => numbered(4000).forEach((text) => subscribe(text.padEnd(1000, "x")))).toThrow("too many different");
  cancels[0]?.();
  expect(() => subscribe("y".repeat(1000))).not.toThrow();
});

test.each([
  ["orders.*", "orders.eu.new", true],
  ["orders.*", "ORDERS.eu", true],
  ["orders.*", ">", true],
  ["orders.*", "*.eu", true],
  ["orders.*", "orders", false],
  ["orders.*", "payments.>", false],
  ["*.eu", "orders.*.us", false],
  ["orders", "*", true],
  ["orders", "orders.>", false],
  ["orders", "_INBOX.a.*", true],
  ["orders", "$memphis_dls_orders.group", true],
])("with the read pattern %s, subscribing to %s is allowed: %s", async (pattern, subject, allowed) => {
  const { join, putUser } = await start();
  await putUser("ann", [pattern], []);
  const refusal = (await join(1, "ann")).refusal({ subject, queue: undefined });
  expect(refusal?.code).toBe(allowed ? undefined : "PermissionDenied");
});

test("a wildcard gets only what its user may read, and a queue's turn never falls to one who may not", async () => {
  const { run, join, listen, putUser, settle } = await start();
  await putUser("ann", ["orders.*"], []);
  const [root, ann] = [await join(0), await join(1, "ann")];
  const [all, annsShare] = [await listen(ann, ">"), await listen(ann, ">", "q")];
  expect(await run(root.publish(message("secret", "", "_INBOX.a")))).toBe(false);
  await run(root.publish(message("orders.eu", "order")));
  const rootsShare = await listen(await join(2), "secret", "q");
  for (const text of numbered(20)) await run(root.publish(message("secret", text)));
  await settle();
  expect([all.texts(), annsShare.texts(), rootsShare.texts()]).toEqual([["order"], ["order"], numbered(20)]);
});

test("a reply address leads to one inbox from any broker, and cannot be bent to another", async () => {
  const { run, join, listen, putUser, settle } = await start();
  await putUser("ann.b", [], ["help"]);
  await putUser("bob", ["help"], []);
  const [ann, bob] = [await join(0, "ann.b"), await join(2, "bob")];
  const inbox = await listen(ann, "_INBOX.ann.*");
  const requests = await listen(await join(1, "bob"), "help");
  await run(ann.publish(message("help", "", "_INBOX.ann.1")));
  await settle();
  const address = requests.messages[0]?.reply ?? "";
  await run(bob.publish(message(address, "answer")));
  await run(bob.publish(message("_INBOX.ann.1", "direct")));
  expect(() => bob.publish(message(address.replace(/1$/, "2"), "bent"))).toThrow("did not come with a request");
  await settle();
  expect(inbox.messages).toMatchObject([{ subject: "_INBOX.ann.1", content: Buffer.from("answer") }]);
  expect(() => ann.publish(message("help", "", "payments"))).toThrow('may not write "payments"');
  expect(() => ann.publish(message("help", "", "help"), "secrets")).toThrow("may not write");
});
