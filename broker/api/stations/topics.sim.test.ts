import { expect, onTestFinished, test, vi } from "vitest";
import { suffixedStationOf } from "../../catalog/state/stations/topic-names.ts";
import { Peers } from "../../replication/peers/peers.ts";
import { BACKUP, restoreOf } from "../../simulation/backup-scenario.ts";
import { startScenario } from "../../simulation/scenario.ts";
import { tiered } from "../../simulation/tier-scenario.ts";

const LONGEST = "X".repeat(249);
const suffixed = (stem) => expect.stringMatching(new RegExp(`^${stem}-[0-9a-f]{8}$`));

test("a topic's station has its name in lower case, or a suffix where that cannot be", async () => {
  const { cluster, run, session } = await startScenario();
  const stations = {
    _schemas: "_schemas",
    "dbserver.public.Orders": "dbserver.public.orders",
    "__debezium-heartbeat.x": "__debezium-heartbeat.x",
    [LONGEST]: LONGEST.toLowerCase(),
    [LONGEST.toLowerCase()]: suffixed("x{240}"),
    Orders: suffixed("orders"),
    ORDERS: suffixed("orders"),
    ".hidden": suffixed("hidden"),
    "ends.": suffixed("ends\\."),
    "...": expect.stringMatching(/^[0-9a-f]{8}$/),
  };
  for (const name of Object.keys(stations)) expect((await run(session.topics.ensure(name, {}))).created).toBe(true);
  const { topics } = await cluster.login(2);
  await run(topics.refresh());
  const listed = topics.list();
  expect(Object.fromEntries(listed.map(({ name, station }) => [name, station.name]))).toEqual({
    ...stations,
    orders: "orders",
  });
  for (const topic of listed) {
    expect([topics.known(topic.name), topics.knownById(topic.id)]).toEqual([topic, topic]);
    expect(await run(session.stations.get(topic.station.name))).toEqual(topic.station);
  }
  for (const name of ["", ".", "..", "a b", "ä", `${LONGEST}x`])
    expect(() => topics.known(name)).toThrow("not a valid topic name");
});

test("topics that differ in case are made apart when they are asked for together, and a new one has a new id", async () => {
  const { cluster, run, session } = await startScenario();
  const other = await cluster.login(2);
  const made = await run(
    Promise.all([session.topics.ensure("Pay", {}), other.topics.ensure("PAY", {}), other.topics.ensure("Pay", {})]),
  );
  expect(made.filter(({ created }) => created)).toHaveLength(2);
  expect(new Set(made.map(({ topic }) => topic.station.name)).size).toBe(2);
  const { topic } = made[0];
  await run(session.stations.remove(topic.station.name));
  expect((await run(session.topics.ensure("Pay", {}))).topic.id).not.toBe(topic.id);
  expect(session.topics.knownById(topic.id)).toBeUndefined();
});

test("a topic keeps its id through restores and its leader epoch rises, and no new topic gets a lost one's id", async () => {
  let current = await startScenario({}, { backup: BACKUP });
  const ids = { orders: current.session.topics.known("orders").id };
  const epochOf = async ({ run, session: { topics } }) =>
    (await run(topics.leaders([topics.known("orders").station])))[0][0].term;
  for (const name of ["second", "third"]) {
    const { cluster, run, session } = current;
    await run(session.backups.backUp());
    const objects = new Map(cluster.bucket.objects);
    const lost = await run(session.topics.ensure("lost", {}));
    const epoch = await epochOf(current);
    current = await restoreOf(cluster, { objects });
    const { topics } = current.session;
    ids[name] = (await current.run(topics.ensure(name, {}))).topic.id;
    expect(Object.fromEntries(topics.list().map((topic) => [topic.name, topic.id]))).toEqual(ids);
    expect(topics.knownById(lost.topic.id)).toBeUndefined();
    expect(await epochOf(current)).toBeGreaterThan(epoch + 1000);
  }
});

test("the right to make a station gives no claim to a topic that another station is", async () => {
  const { cluster, run, session: root } = await startScenario();
  const permissions = { read: ["mine*"], write: ["mine*", "orders-*"] };
  await run(root.users.put({ name: "app", type: "application", permissions }, "app"));
  const { stations, topics } = await cluster.login(1, "app", "app");
  await expect(run(stations.ensure("mine", { kafkaTopic: "orders" }))).rejects.toThrow("cannot be the Kafka topic");
  const { topic } = await run(root.topics.ensure("Pay", {}));
  const twin = (await run(root.topics.ensure("pay", {}))).topic.station.name;
  await expect(run(root.stations.update("pay", { kafkaTopic: "" }))).rejects.toThrow(
    "Another station is the Kafka topic",
  );
  await run(root.stations.remove(topic.station.name));
  await expect(run(root.stations.ensure("pay", {}))).rejects.toThrow("Another station is the Kafka topic");
  await run(root.stations.ensure("pay", { kafkaTopic: "PAY" }));
  expect(root.topics.known("pay").station.name).toBe(twin);
  // A refusal is the same whether or not the name in lower case is taken.
  expect(() => topics.known("Pay")).toThrow('may not use station "pay"');
  expect(() => topics.known("None")).toThrow('may not use station "none"');
  expect(topics.list()).toEqual([]);
});

test("the right to a station with a suffix gives no claim to the topic of another name", async () => {
  const { cluster, run, session: root } = await startScenario();
  const permissions = { read: ["orders-*", "pay-*"], write: ["orders-*", "pay-*"] };
  await run(root.users.put({ name: "app", type: "application", permissions }, "app"));
  const { stations, topics } = await cluster.login(1, "app", "app");
  const station = suffixedStationOf("pay");
  await expect(run(stations.ensure(station, { kafkaTopic: "pay" }))).rejects.toThrow('may not write station "pay"');
  await run(stations.ensure(station, {}));
  await expect(run(stations.update(station, { kafkaTopic: "pay" }))).rejects.toThrow('may not write station "pay"');
  await expect(run(topics.ensure("Orders", {}))).rejects.toThrow('may not use station "orders"');
  const hidden = root.stations.ensure(suffixedStationOf("orders"), { kafkaTopic: "orders" });
  await expect(run(hidden)).rejects.toThrow("Another station is the Kafka topic");
});

test("neither a dead-letter station nor a restored one is made under the name of another's topic", async () => {
  const { run, session } = await tiered();
  const { stations, archives } = session;
  const refused = (work) => expect(run(work)).rejects.toThrow('Another station is the Kafka topic "pay"');
  const deadLetter = { station: "pay" };
  await refused(stations.ensure(suffixedStationOf("pay"), { kafkaTopic: "pay", deadLetter }));
  await run(stations.ensure(suffixedStationOf("pay"), { kafkaTopic: "pay" }));
  await refused(stations.ensure("shop", { deadLetter }));
  await refused(stations.update("orders", { deadLetter }));
  await refused(archives.restore("pay", { from: "orders" }));
  await refused(archives.restore("copy", { from: "orders", settings: { deadLetter } }));
  expect(stations.known("pay")).toBeUndefined();
  await run(archives.restore("pay", { from: "orders", settings: { kafkaTopic: "PAY" } }));
  await run(stations.update("orders", { deadLetter }));
  expect(session.topics.known("PAY").station.name).toBe("pay");
});

test("names that format 1 lacks are refused during an upgrade", async () => {
  const older = vi.spyOn(Peers.prototype, "formatVersionAt").mockImplementation((broker) => (broker === 2 ? 1 : 2));
  onTestFinished(() => older.mockRestore());
  const { run, session } = await startScenario();
  for (const name of ["_schemas", "Pay", "x".repeat(129)])
    await expect(run(session.topics.ensure(name, {}))).rejects.toThrow("needs format 2");
});

test("a broker without a replica names the same leader and term as those with one, through a failover", async () => {
  const { cluster, run, session } = await startScenario({}, { brokerCount: 5 });
  const station = await run(session.stations.get("orders"));
  const { brokers } = station.placements[0];
  const outsider = await cluster.login([0, 1, 2, 3, 4].find((id) => !brokers.includes(id)));
  const holder = await cluster.login(brokers[1]);
  const seenBy = async ({ topics }) => (await run(topics.leaders([station])))[0][0];
  await cluster.world.run(1000);
  const before = await seenBy(outsider);
  expect(before).toEqual({
    leader: brokers[0],
    term: (await seenBy(holder)).term,
    inSync: expect.arrayContaining(brokers),
  });
  cluster.cutPower(brokers[0]);
  await cluster.world.run(5000);
  const { leader, term } = await seenBy(holder);
  expect(await seenBy(outsider)).toMatchObject({ leader, term, inSync: { length: 2 } });
  expect([brokers.slice(1).includes(leader), term > before.term]).toEqual([true, true]);
  cluster.cutPower(brokers[2]);
  await cluster.world.run(5000);
  expect((await seenBy(outsider)).leader).toBeUndefined();
});
