// Every call of the service's API, by every kind of user. A call that has no row here fails the first test.

import { isDeepStrictEqual } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { DEFAULT_RULES } from "../contract/index.ts";
import { OPERATOR } from "./access.ts";
import { CALLBACK_RECEIPTS, FROM_THE_START, publish } from "../simulation/client.ts";
import { wholeBatch } from "../simulation/log-client.ts";
import { CONNECTION_TOKEN, ROOT_PASSWORD } from "../simulation/cluster.ts";
import { JOINING, NEVER_ABORTED, offsetAt } from "../simulation/kafka-client.ts";
import { GROUP, ORDERS, startScenario } from "../simulation/scenario.ts";

const only = (read, write) => ({ read, write });
const USERS = {
  manager: ["management", only(["*"], ["*"])],
  viewer: ["viewer", only(["*"], [])],
  /** A viewer of another station. */
  neighbour: ["viewer", only(["other"], ["other"])],
  both: ["application", only(["orders*"], ["orders*"])],
  reader: ["application", only(["orders*"], [])],
  writer: ["application", only([], ["orders*"])],
  admin: ["application", { ...only([], []), admin: ["orders*"] }],
  outsider: ["application", only(["other"], ["other"])],
  /** It was made without permissions. */
  unlisted: ["application", undefined],
  /** It is removed after its login. */
  gone: ["management", only(["*"], ["*"])],
};

// `token` is root by the connection token.
const MANAGERS = ["root", "manager"];
const OBSERVERS = [...MANAGERS, "viewer", "neighbour"];
const OWNERS = [...MANAGERS, "token", "both"];
const READERS = [...OWNERS, "reader"];
const WRITERS = [...OWNERS, "writer"];
const BROWSERS = [...READERS, "viewer"];
const ACQUAINTED = [...BROWSERS, "writer", "admin"];
const ADMINS = [...MANAGERS, "admin"];
const LOGGED_IN = [...ACQUAINTED, "neighbour", "outsider", "unlisted"];
const NO_VIEWERS = [...READERS, "writer", "admin", "outsider", "unlisted"];
/** It answers from memory and cannot refuse. What it shows is tested below. */
const UNCHECKED = [...LOGGED_IN, "gone"];

/** Who may use the Kafka group that root has made. */
const ROOTS = [...MANAGERS, "token"];
const STRANGER = { memberId: "unknown", instanceId: null, generation: 1 };
const SHARED = { ...GROUP, group: "shared" };
const CONSUMER = { station: "orders", name: SHARED.group };
const ROOTS_CURSOR = { station: "orders", name: "roots" };
const CURSOR = {
  ...FROM_THE_START,
  filters: [],
  annotation: "",
  series: "",
  rules: { ...DEFAULT_RULES, inactiveMs: 1e9 },
};
const PAGE = { after: 0, limit: 10 };
const TRIAL = { payload: Buffer.from("{}") };
const SCHEMA = { type: "json", definition: "{}", activate: false };
const titled = (title) => ({ type: "json", definition: JSON.stringify({ title }), references: [] });
const WEBHOOK = { station: "orders", url: "http://shop.test/", secret: "a".repeat(32), settings: { paused: true } };
const ROUTE = { station: "orders", settings: { to: ["orders-*"], selectStation: "subject", paused: true } };
const MEMBER = { connectionId: "c", name: "member" };
const FROM_SDK = { ackWaitMs: 1000, maxDeliveries: 2, member: MEMBER, fromSdk: true };
const BATCH = { maxMessages: 1, waitMs: 0, partitions: [1], ampleBytes: 1024 };
const EMPTY = Buffer.alloc(0);
const news = (subject) => ({ subject, reply: undefined, content: EMPTY, headerBytes: 0 });
const bus = (session) => session.joinBus({ echo: true });

/** Who may, and the arguments, or a function that gives them from a fresh name. */
const CALLS = [
  ["stations.ensure", WRITERS, (fresh) => [`orders-${fresh}`, { replicas: 1 }]],
  ["stations.ensure", ACQUAINTED, ["orders", {}]],
  ["stations.ensureOnFirstUse", WRITERS, (fresh) => [`orders-first-${fresh}`]],
  ["stations.ensureOnFirstUse", ACQUAINTED, ["orders"]],
  ["stations.update", ADMINS, (fresh) => ["orders", { annotation: fresh }]],
  ["stations.update", [...WRITERS, "admin"], ["orders", { partitions: 1 }]],
  ["stations.purge", ADMINS, ["orders"]],
  ["stations.purgeSubject", ADMINS, ["orders", "orders.>"]],
  ["stations.deleteMessage", ADMINS, [ORDERS, 1]],
  // Each writer made the one that has its name.
  ["stations.purge", [...WRITERS, "admin"], (fresh) => [`orders-${fresh}`]],
  ["stations.remove", [...WRITERS, "admin"], (fresh) => [`orders-${fresh}`]],
  ["stations.remove", [...WRITERS, "admin"], (fresh) => [`orders-first-${fresh}`]],
  ["stations.get", ACQUAINTED, ["orders"]],
  ["stations.list", LOGGED_IN, []],
  ["stations.partitions", ACQUAINTED, ["orders"]],
  ["stations.partition", ACQUAINTED, [{ station: "orders", partition: 1 }]],
  ["stations.clients", [...MANAGERS, "viewer"], ["orders"]],
  ["stations.activeSchema", ACQUAINTED, ["orders"]],
  ["stations.known", UNCHECKED, ["orders"]],
  ["topics.refresh", UNCHECKED, []],
  ["topics.sync", UNCHECKED, []],
  ["topics.known", ACQUAINTED, ["orders"]],
  ["topics.knownById", UNCHECKED, ["0".repeat(32)]],
  ["topics.list", UNCHECKED, []],
  ["topics.stationOf", UNCHECKED, ["Orders"]],
  ["topics.ensure", WRITERS, (fresh) => [`Orders-Topic-${fresh}`, {}]],
  ["topics.ensure", ACQUAINTED, ["orders", {}]],
  ["topics.requireChangeable", ADMINS, ["orders"]],
  ["topics.requireChangeable", WRITERS, ["orders-none"]],
  ["topics.replication", UNCHECKED, []],
  ["topics.leaders", ACQUAINTED, [[{ name: "orders", placements: [] }]]],
  ["stations.capturing", UNCHECKED, ["a.b"]],
  ["stations.captureLease", UNCHECKED, []],
  ["stations.captureLeasesExpired", UNCHECKED, []],
  ["stations.watch", UNCHECKED, [() => {}]],
  ["messages.producer", WRITERS, [ORDERS, CALLBACK_RECEIPTS]],
  ["messages.beginPlacing", WRITERS, ["orders", 1]],
  ["messages.withPartitionCount", WRITERS, ["orders", async () => {}]],
  ["messages.findMovedIds", WRITERS, ["orders", 1, []]],
  ["messages.mayHaveMovedIds", UNCHECKED, ["orders", 1]],
  ["messages.numberedProducer", WRITERS, [ORDERS, "session"]],
  ["messages.mark", UNCHECKED, []],
  ["messages.subscribe", READERS, [{ ...GROUP, member: MEMBER }, { fail() {} }]],
  ["messages.reportViolation", WRITERS, ["orders", { headers: EMPTY, payload: EMPTY, reason: "" }]],
  ["messages.ensureGroup", READERS, (fresh) => ["orders", fresh, FROM_THE_START]],
  ["messages.ensureGroup", OWNERS, ["orders", GROUP.group, FROM_THE_START]],
  ["messages.ensureGroup", READERS, ["orders", SHARED.group, FROM_THE_START]],
  [
    "messages.ensureGroup",
    OWNERS,
    (fresh) => ["orders", GROUP.group, { ...FROM_THE_START, policy: { orderBy: fresh } }],
  ],
  ["messages.ensureGroup", OWNERS, ["orders", GROUP.group, { ...FROM_THE_START, filters: ["nothing"] }]],
  ["messages.ensureGroup", OWNERS, ["orders", GROUP.group, { ...FROM_THE_START, maxDeliveries: 1 }]],
  ["messages.ensureGroup", READERS, ["orders", SHARED.group, { ...FROM_THE_START, maxDeliveries: 1, fromSdk: true }]],
  ["messages.createGroup", READERS, (fresh) => ["orders", `created-${fresh}`, FROM_THE_START]],
  ["messages.joinGroup", READERS, (fresh) => ["orders", `joined-${fresh}`, {}, { maxDeliveries: 2 }]],
  ["messages.updateGroup", OWNERS, ["orders", GROUP.group, { maxDeliveries: 3 }]],
  ["messages.setGroupPolicy", OWNERS, ["orders", GROUP.group, { backoffMs: [1000] }]],
  ["messages.resetGroup", OWNERS, ["orders", GROUP.group, { last: 0 }]],
  ["messages.skipMessage", OWNERS, ["orders", GROUP.group, 1]],
  ["messages.removeGroup", OWNERS, ["orders", GROUP.group]],
  ["messages.groupInfo", BROWSERS, [GROUP]],
  ["messages.fetch", BROWSERS, [ORDERS, { from: { last: 1 }, maxMessages: 1 }]],
  ["messages.get", BROWSERS, [ORDERS, 1]],
  ["messages.search", BROWSERS, ["orders", { query: {} }]],
  ["messages.journey", BROWSERS, [ORDERS, 1]],
  ["messages.last", BROWSERS, ["orders", { key: Buffer.from("k") }]],
  ["messages.findOne", BROWSERS, [ORDERS, { pick: "last", subject: "a" }]],
  ["messages.findMany", BROWSERS, [ORDERS, { pick: "batch", from: { sequence: 1 }, limit: 1 }]],
  ["messages.contents", ACQUAINTED, [ORDERS, {}]],
  ["messages.contents", BROWSERS, [ORDERS, { subjects: { pattern: ">", offset: 0 } }]],
  ["messages.browse", BROWSERS, [ORDERS, { from: { last: 1 }, limit: 1 }]],
  ["messages.pull", OWNERS, [GROUP, { maxMessages: 1, waitMs: 0 }]],
  ["messages.pull", READERS, [SHARED, { maxMessages: 1, waitMs: 0 }]],
  ["messages.pullBatch", OWNERS, ["orders", GROUP.group, BATCH, new AbortController().signal]],
  ["messages.ackWriter", READERS, [GROUP, "1-1"]],
  ["messages.deadLetter", OWNERS, [GROUP, 1, "no good"]],
  ["kafkaGroups.join", NO_VIEWERS, (fresh) => [fresh, { ...JOINING, memberId: "unknown" }, NEVER_ABORTED]],
  ["kafkaGroups.join", ROOTS, ["roots", { ...JOINING, memberId: "unknown" }, NEVER_ABORTED]],
  ["kafkaGroups.sync", ROOTS, ["roots", { ...STRANGER, assignments: [] }, NEVER_ABORTED]],
  ["kafkaGroups.heartbeat", ROOTS, ["roots", STRANGER]],
  ["kafkaGroups.leave", ROOTS, ["roots", [STRANGER]]],
  ["kafkaGroups.commit", ROOTS, ["roots", undefined, [offsetAt(1)], NEVER_ABORTED]],
  ["kafkaGroups.offsets", [...ROOTS, "viewer"], ["roots", [ORDERS]]],
  ["kafkaGroups.allOffsets", [...ROOTS, "viewer"], ["roots"]],
  ["kafkaGroups.describe", [...ROOTS, "viewer"], ["roots"]],
  ["kafkaGroups.list", LOGGED_IN, []],
  ["kafkaGroups.removeOffsets", ROOTS, ["roots", []]],
  // A managed group is refused to those that could otherwise remove it.
  ["kafkaGroups.remove", [], ["roots"]],
  ["messages.leave", READERS, ["orders", MEMBER]],
  ["messages.connected", UNCHECKED, ["c"]],
  ["messages.nameProducer", UNCHECKED, ["orders", MEMBER, true]],
  ["log.newProducerId", LOGGED_IN, []],
  ["log.append", WRITERS, () => [ORDERS, wholeBatch(["{}"])]],
  ["log.throttleMs", UNCHECKED, []],
  // It refuses each partition on its own, which consume/log/log.sim.test.ts tests.
  ["log.read", LOGGED_IN, [{ positions: [], maxBytes: 1, minBytes: 0, waitMs: 0 }]],
  ["log.extent", ACQUAINTED, [ORDERS]],
  ["log.findByTimestamp", BROWSERS, [ORDERS, 0]],
  ["consumers.describe", BROWSERS, [CONSUMER]],
  ["consumers.list", BROWSERS, [{ station: "orders" }]],
  ["consumers.open", READERS, [CONSUMER]],
  ["consumers.unpin", OWNERS, [CONSUMER]],
  ["consumers.createCursor", READERS, (fresh) => [{ station: "orders", name: `cursor-${fresh}` }, CURSOR]],
  ["consumers.changeCursor", READERS, (fresh) => [{ station: "orders", name: `cursor-${fresh}` }, CURSOR]],
  ["consumers.open", OWNERS, [ROOTS_CURSOR]],
  ["consumers.changeCursor", OWNERS, [ROOTS_CURSOR, CURSOR]],
  ["consumers.remove", READERS, (fresh) => [{ station: "orders", name: `cursor-${fresh}` }]],
  ["consumers.watchPushes", UNCHECKED, ["_INBOX.a", "", () => {}]],
  ["deadLetters.list", BROWSERS, ["orders", PAGE]],
  ["deadLetters.get", BROWSERS, ["orders", 1]],
  ["deadLetters.query", BROWSERS, ["orders", {}]],
  ["deadLetters.resendMatching", MANAGERS, ["orders", {}]],
  ["deadLetters.dropMatching", MANAGERS, ["orders", {}]],
  ["deadLetters.resend", MANAGERS, ["orders", "all"]],
  ["deadLetters.drop", MANAGERS, ["orders", "all"]],
  ["schemas.put", NO_VIEWERS, (fresh) => [fresh, SCHEMA]],
  ["schemas.put", NO_VIEWERS, ["order", SCHEMA]],
  ["schemas.put", [...MANAGERS, "token"], (fresh) => ["order", { ...SCHEMA, definition: `{"title":"${fresh}"}` }]],
  ["schemas.put", MANAGERS, ["order", { ...SCHEMA, activate: true }]],
  ["schemas.put", MANAGERS, ["order", { ...SCHEMA, compatibility: "full" }]],
  ["schemas.activate", MANAGERS, ["order", 1]],
  ["schemas.remove", MANAGERS, (fresh) => [fresh]],
  ["schemas.get", LOGGED_IN, ["order"]],
  ["schemas.list", LOGGED_IN, []],
  ["schemas.diff", LOGGED_IN, ["order", 1, 1]],
  ["schemas.identify", LOGGED_IN, ["orders", []]],
  ["schemas.decode", LOGGED_IN, ["order", TRIAL]],
  ["schemas.validate", LOGGED_IN, ["order", TRIAL]],
  ["schemas.decode", LOGGED_IN, ["", TRIAL]],
  ["registry.list", LOGGED_IN, [false]],
  ["registry.versions", LOGGED_IN, ["order", false]],
  ["registry.version", LOGGED_IN, ["order", 1, false]],
  ["registry.withId", LOGGED_IN, [1_000_001]],
  ["registry.compiled", LOGGED_IN, [1_000_001]],
  ["registry.referrers", LOGGED_IN, ["order", 1]],
  ["registry.lookUp", LOGGED_IN, ["order", titled(), false]],
  ["registry.check", LOGGED_IN, ["order", titled()]],
  ["registry.level", LOGGED_IN, ["order"]],
  ["registry.mode", LOGGED_IN, ["order"]],
  ["registry.register", LOGGED_IN, ["order", titled()]],
  ["registry.register", [...MANAGERS, "token"], (fresh) => ["order", titled(`registered ${fresh}`)]],
  ["registry.register", WRITERS, (fresh) => ["Orders-value", titled(fresh)]],
  ["registry.register", [...WRITERS, "outsider"], (fresh) => ["shop.Order", titled(fresh)]],
  ["registry.register", MANAGERS, (fresh) => [`imported-${fresh}`, titled(), { id: 1, version: 1 }]],
  ["registry.setLevel", MANAGERS, (fresh) => [fresh, "FULL"]],
  ["registry.setLevel", LOGGED_IN, ["Orders-value", "BACKWARD"]],
  ["registry.setMode", MANAGERS, ["Orders-value", "READWRITE", false]],
  ["registry.remove", MANAGERS, ["Orders-value", "latest", false]],
  [
    "users.put",
    MANAGERS,
    (fresh) => [{ name: fresh, type: "management", permissions: { read: ["*"], write: ["*"] } }, "a password"],
  ],
  ["users.update", MANAGERS, (fresh) => [fresh, { type: "viewer" }]],
  ["users.remove", MANAGERS, (fresh) => [fresh]],
  ["users.hasPassword", MANAGERS, ["viewer", "a guess"]],
  ["users.get", OBSERVERS, ["viewer"]],
  ["users.list", OBSERVERS, []],
  ["users.ownRights", UNCHECKED, []],
  ["users.listQuotaUsage", OBSERVERS, []],
  ["users.quotaUsage", [...OBSERVERS, "reader"], ["reader"]],
  ["teams.put", MANAGERS, (fresh) => ["shop", { identity: fresh, quotas: {}, adoptExisting: false }]],
  ["teams.list", OBSERVERS, []],
  ["teams.remove", MANAGERS, ["shop"]],
  ["webhooks.put", MANAGERS, (fresh) => [fresh, WEBHOOK]],
  ["webhooks.put", MANAGERS, ["trial", WEBHOOK, { dryRun: true }]],
  ["webhooks.get", OBSERVERS, ["by-root"]],
  ["webhooks.list", OBSERVERS, []],
  ["webhooks.retry", MANAGERS, ["missing"]],
  ["webhooks.remove", MANAGERS, ["missing"]],
  ["routes.put", MANAGERS, (fresh) => [fresh, ROUTE]],
  ["routes.preview", MANAGERS, ["trial", ROUTE]],
  ["routes.get", OBSERVERS, ["by-root"]],
  ["routes.list", OBSERVERS, []],
  ["routes.remove", MANAGERS, ["missing"]],
  ["audit.list", OBSERVERS, [{ before: 0, limit: 10 }]],
  ["managers.list", OBSERVERS, []],
  ["managers.set", MANAGERS, ["station", "orders", "Station shop/orders"]],
  ["archives.list", OBSERVERS, []],
  ["archives.restore", MANAGERS, ["orders-restored", {}]],
  ["backups.list", MANAGERS, []],
  ["backups.backUp", MANAGERS, []],
  ["backups.endHold", MANAGERS, []],
  ["backups.remove", MANAGERS, ["0123456789abcdef"]],
  ["backups.restore", ["root"], [{ from: "latest", withoutSecrets: false }]],
  ["cluster.overview", OBSERVERS, []],
  ["cluster.lineage", OBSERVERS, []],
  ["cluster.history", OBSERVERS, []],
  ["cluster.history", [...MANAGERS, "viewer"], ["orders"]],
  ["cluster.stateHashes", MANAGERS, []],
  ["imports.exportCatalog", OBSERVERS, [{}]],
  ["imports.exportSchema", OBSERVERS, [{ name: "order" }]],
  ["imports.importSchema", MANAGERS, [{ schema: "" }]],
  ["imports.exportPartition", BROWSERS, [ORDERS]],
  ["imports.exportMessages", BROWSERS, [{ ...ORDERS, from: 1 }]],
  ["imports.importStation", MANAGERS, [{ name: "orders", settings: {}, annotation: "" }]],
  ["imports.importUser", MANAGERS, [{ user: { name: "root", type: "viewer", permissions: null } }]],
  ["imports.beginImport", MANAGERS, [ORDERS]],
  ["imports.importMessages", MANAGERS, [{ ...ORDERS, from: 1, next: 1, keepFrom: 1, messages: EMPTY }]],
  ["imports.importGroup", MANAGERS, [{ ...ORDERS, group: { name: "g", definition: "", start: 1, settled: [] } }]],
  ["imports.exportRemovals", BROWSERS, [{ ...ORDERS, from: 1 }]],
  ["imports.exportDeadLetterKeys", BROWSERS, [{ ...ORDERS, from: 1 }]],
  ["imports.importRemovals", MANAGERS, [{ ...ORDERS, removed: [], groups: [] }]],
  ["imports.importDeadLetterRemovals", MANAGERS, [{ ...ORDERS, deadLetters: [] }]],
  ["imports.importBarriers", MANAGERS, [{ ...ORDERS, barriers: [] }]],
  ["imports.importDeadLetters", MANAGERS, [{ ...ORDERS, deadLetters: [] }]],
  ["imports.openImport", MANAGERS, [ORDERS]],
  ["cluster.addBroker", MANAGERS, [0]],
  ["cluster.removeBroker", MANAGERS, [9]],
  ["cluster.setBrokerZone", MANAGERS, [0, ""]],
  ["cluster.bootstrap", ["root"], []],
  ["cluster.recover", ["root"], [{ apply: true }]],
  ["brokerStatus", OBSERVERS, []],
  ["issueSessionToken", LOGGED_IN, ["test", 1000]],
  ["countConnection", UNCHECKED, []],
  ["reserveRate", UNCHECKED, [0]],
  ["may", UNCHECKED, ["read", "orders"]],
  ["watchRights", UNCHECKED, [() => {}]],
  ["joinBus", UNCHECKED, [{ echo: true }]],
  ["bus.publish", WRITERS, [news("orders.new")]],
  ["bus.publish", NO_VIEWERS, [news("_INBOX.mine")]],
  ["bus.subscribe", READERS, [{ subject: "orders.new" }, () => {}]],
  ["bus.refusal", UNCHECKED, [{ subject: "orders.new" }]],
  ["bus.mirror", UNCHECKED, ["orders", news("orders.new")]],
  ["bus.announced", UNCHECKED, []],
];

async function withUsers(settings = {}) {
  const { cluster, run, session } = await startScenario(settings);
  const sessions = { root: session, token: await run(cluster.broker(2).loginWithToken("root", CONNECTION_TOKEN)) };
  for (const [name, [type, permissions]] of Object.entries(USERS)) {
    await run(session.users.put({ name, type, permissions }, name));
    sessions[name] = await cluster.login(2, name, name);
  }
  await run(session.users.remove("gone"));
  await run(session.schemas.put("order", SCHEMA));
  await cluster.startAll();
  return { cluster, run, ...sessions, sessions };
}

let shared;
beforeAll(async () => {
  shared = await withUsers();
  await shared.run(shared.root.messages.createGroup("orders", SHARED.group, { ...FROM_THE_START, sharedWith: ["*"] }));
  await shared.run(shared.root.messages.createGroup("orders", "kafka:roots", { ...FROM_THE_START, sharedWith: [] }));
  await shared.run(shared.root.managers.set("group", "orders/kafka:roots", "ConsumerGroup shop/roots"));
  await shared.run(shared.root.consumers.createCursor(ROOTS_CURSOR, CURSOR));
});

test("every call of a session has a row", () => {
  const client = bus(shared.root);
  const namesIn = (part, prefix) =>
    [part, Object.getPrototypeOf(part)]
      .flatMap((owner) => (owner === Object.prototype ? [] : Object.getOwnPropertyNames(owner)))
      .filter((key) => key !== "constructor")
      .flatMap((key) => {
        if (typeof part[key] === "function") return prefix + key;
        return typeof part[key] === "object" ? namesIn(part[key], `${prefix}${key}.`) : [];
      });
  const names = [...namesIn(shared.root, ""), ...namesIn(client, "bus.")];
  expect(new Set(names)).toEqual(new Set(CALLS.map(([path]) => path)));
});

test.each(CALLS)("%s is open to %j, and changes nothing for another or for a viewer", async (path, allowed, given) => {
  const { cluster, run, root, sessions } = shared;
  const [name, part] = path.split(".").reverse();
  const [passed, meddlers] = [[], []];
  for (const [user, session] of Object.entries(sessions)) {
    await run(root.messages.ensureGroup("orders", GROUP.group, FROM_THE_START));
    await run(publish(root, ORDERS, ["a"]));
    await cluster.world.run(300);
    await cluster.startAll();
    const before = await root.cluster.stateHashes();
    const target = part === "bus" ? bus(session) : part ? session[part] : session;
    const call = async () => target[name](...(Array.isArray(given) ? given : given(`by-${user}`)));
    // A session token is signed on another thread, which simulated time does not wait for.
    const code = await (path === "issueSessionToken" ? call() : run(call())).then(
      () => "",
      (error) => error.code ?? Promise.reject(error),
    );
    if (code !== "PermissionDenied") passed.push(user);
    await cluster.world.run(300);
    const mayChange = code !== "PermissionDenied" && USERS[user]?.[0] !== "viewer";
    if (!mayChange && !isDeepStrictEqual(await root.cluster.stateHashes(), before)) meddlers.push(user);
  }
  expect(meddlers).toEqual([]);
  expect(new Set(passed)).toEqual(new Set(allowed));
});

test("a user is shown nothing of a station that it has no right to", async () => {
  const { cluster, run, root, viewer, neighbour, outsider } = await withUsers();
  const events = [];
  for (const { stations } of [neighbour, outsider]) stations.watch((event) => events.push(event));
  await run(root.stations.ensure("other", {}));
  await run(root.stations.update("orders", { tiering: { enabled: true, uploadAfterMs: 1000 } }));
  await run(root.managers.set("station", "orders", "Station shop/orders"));
  await run(publish(root, ORDERS, ["a"]));
  await run(root.messages.deadLetter(GROUP, 1, "no good"));
  await cluster.world.run(20_000);
  const views = {
    stations: (session) => session.stations.list(),
    overview: async (session) => (await session.cluster.overview()).stations,
    concerns: async (session) => (await session.cluster.overview()).concerns,
    archives: (session) => session.archives.list(),
    audit: (session) => session.audit.list({ before: 0, limit: 100 }),
    managed: (session) => session.managers.list(),
    status: async (session) => session.brokerStatus(),
  };
  const naming = async (session) => {
    const names = [];
    for (const [name, view] of Object.entries(views)) {
      if (JSON.stringify(await run(view(session))).includes('"orders"')) names.push(name);
    }
    return names;
  };
  expect([await naming(viewer), await naming(neighbour)]).toEqual([Object.keys(views), []]);
  expect(await run(views.stations(outsider))).toMatchObject([{ name: "other" }]);
  expect(events.map(({ station }) => station)).toEqual(["other", "other"]);
});

test("only a user that may write a station is listed as its producer, or has its messages mirrored", async () => {
  const { cluster, run, root, sessions } = await withUsers();
  const mirrored = [];
  const listener = bus(root);
  listener.subscribe({ subject: "by.*" }, ({ subject }) => mirrored.push(subject.slice(3)));
  await run(Promise.resolve(listener.announced()));
  for (const [name, session] of Object.entries(sessions)) {
    session.messages.connected(name);
    session.messages.nameProducer("orders", { connectionId: name, name }, true);
    void bus(session).mirror("orders", news(`by.${name}`));
  }
  await cluster.world.run(500);
  expect((await run(root.stations.clients("orders"))).map(({ name }) => name).sort()).toEqual(WRITERS.toSorted());
  expect(new Set(mirrored)).toEqual(new Set(WRITERS));
});

test("a user that is made a viewer loses what it had open, and gains nothing by the connection token", async () => {
  const { cluster, run, session: root } = await startScenario();
  const user = { name: "app", type: "application", permissions: { read: ["*"], write: ["*"] } };
  await run(root.users.put(user, "app"));
  const [app, byToken] = [
    await cluster.login(1, "app", "app"),
    await run(cluster.broker(1).loginWithToken("app", CONNECTION_TOKEN)),
  ];
  await run(publish(app, ORDERS, ["a"]));
  const producer = await run(app.messages.producer(ORDERS, CALLBACK_RECEIPTS));
  const { groupToken } = await run(app.messages.pull(GROUP, { maxMessages: 1, waitMs: 0 }));
  const ackWriter = await run(app.messages.ackWriter(GROUP, groupToken));
  const heard = [];
  bus(app).subscribe({ subject: "news.*" }, ({ subject }) => heard.push(subject));
  await run(Promise.resolve(bus(root).publish(news("news.before"))));
  await run(root.users.put({ ...user, type: "viewer" }, undefined));
  await run(Promise.resolve(bus(root).publish(news("news.after"))));
  expect(heard).toEqual(["news.before"]);
  const result = new Promise((tell) => producer.send(EMPTY, 0, 0, 0, undefined, tell));
  expect(await run(result)).toMatchObject({ error: { code: "PermissionDenied" } });
  ackWriter.ack(1);
  await expect(run(ackWriter.confirmed())).rejects.toMatchObject({ code: "PermissionDenied" });
  await expect(run(byToken.audit.list({ before: 0, limit: 1 }))).rejects.toMatchObject({ code: "PermissionDenied" });
});

test("a reader shares another's group, and can reset or remove only its own", async () => {
  const { cluster, run, root, reader, both } = await withUsers();
  const groups = async () =>
    (await run(root.stations.partitions("orders"))).map((one) => one.groups.map(({ name }) => name));
  await run(root.messages.updateGroup("orders", "workers", { sharedWith: ["reader"] }));
  for (const group of ["workers", "own"]) {
    await run(reader.messages.ensureGroup("orders", group, { ...FROM_THE_START, ...FROM_SDK }));
  }
  await run(root.stations.update("orders", { partitions: 2 }));
  await run(root.messages.resetGroup("orders", "workers", { sequence: 1 }));
  await run(both.messages.ensureGroup("orders", "own", FROM_THE_START));
  cluster.cutPower(0);
  await expect(run(reader.messages.removeGroup("orders", "workers", 2))).rejects.toThrow(
    'User "reader" may not remove group "workers", which user "root" created.',
  );
  await cluster.startAll();
  await run(reader.messages.resetGroup("orders", "own", { last: 0 }));
  expect(await run(reader.messages.leave("orders", MEMBER))).toBe(true);
  expect(await groups()).toEqual([["workers"], ["workers"]]);
});

test("an SDK changes and removes only a group that an SDK made, and only if its user may reset that", async () => {
  const { run, root, reader } = await withUsers();
  const ensure = (session, group, request) =>
    run(session.messages.ensureGroup("orders", group, { ...FROM_THE_START, ...request }));
  const infoOf = (group) => run(root.messages.groupInfo({ ...ORDERS, group }));
  const declared = { ackWaitMs: 60_000, maxDeliveries: 20, maxInFlight: 5, filters: ["orders.eu"] };
  await ensure(root, "declared", declared);
  await ensure(root, "declared", FROM_SDK);
  await run(root.messages.resetGroup("orders", "declared", { sequence: 1 }));
  await ensure(root, "declared", FROM_SDK);
  await run(root.messages.leave("orders", MEMBER));
  expect(await infoOf("declared")).toMatchObject(declared);

  await ensure(root, "casual", FROM_SDK);
  await ensure(root, "casual", { ackWaitMs: 1000, maxDeliveries: 2, maxInFlight: 5 });
  await run(root.messages.updateGroup("orders", "casual", { sharedWith: ["reader"] }));
  await ensure(reader, "casual", { ...FROM_SDK, maxDeliveries: 1 });
  await run(root.messages.updateGroup("orders", "casual", { sharedWith: [] }));
  expect(await infoOf("casual")).toMatchObject({ maxDeliveries: 2 });
  await ensure(root, "casual", { ...FROM_SDK, maxDeliveries: 7 });
  expect(await infoOf("casual")).toMatchObject({ maxDeliveries: 7, maxInFlight: 5 });
  await run(root.messages.leave("orders", MEMBER));
  await expect(infoOf("casual")).rejects.toMatchObject({ code: "GroupNotFound" });
});

test("a limited user adds a version only to a schema all of whose stations it may write", async () => {
  const { run, root, writer, reader } = await withUsers();
  const add = (session, title) => run(session.schemas.put("order", { ...SCHEMA, definition: `{"title":"${title}"}` }));
  await run(root.stations.update("orders", { schema: "order" }));
  await expect(add(reader, "a")).rejects.toThrow('User "reader" may not add a version to schema "order".');
  expect(await add(writer, "a")).toMatchObject({ added: true });
  await run(root.stations.ensure("payroll", { schema: "order" }));
  await expect(add(writer, "b")).rejects.toMatchObject({ code: "PermissionDenied" });
  expect(await add(writer, "a")).toMatchObject({ added: false });
});

test("a viewer keeps no write list, to see stations by or to get back with another type", async () => {
  const { cluster, run, root } = await withUsers();
  await run(root.users.put({ name: "writer", type: "viewer", permissions: only([], ["orders*"]) }, undefined));
  const viewer = await run(root.users.get("writer"));
  expect(viewer.permissions).toEqual(only([], []));
  expect(await run((await cluster.login(1, "writer", "writer")).stations.list())).toEqual([]);
  await run(root.users.put({ ...viewer, type: "application" }, undefined));
  expect((await cluster.login(1, "writer", "writer")).may("write", "orders")).toBe(false);
});

test.each(["application", "management", "viewer"])(
  "a new %s user without permissions gets no station, and is told",
  async (type) => {
    const { cluster, run, session: root } = await startScenario();
    for (const [name, permissions] of [
      ["left-out", undefined],
      ["empty", null],
    ]) {
      expect(await run(root.users.put({ name, type, permissions }, name))).toEqual({
        name,
        type,
        permissions: only([], []),
        warning: `User "${name}" may use no station until it is given permissions.`,
      });
      expect(await run((await cluster.login(1, name, name)).stations.list())).toEqual([]);
      await run(root.users.update(name, { permissions: { read: ["orders"] } }));
      expect(await run(root.users.put({ name, type, permissions }, "new"))).toEqual({
        name,
        type,
        permissions: only(["orders"], []),
      });
    }
  },
);

test("a writer changes, purges and deletes only a station that it made, while it may write it and nothing manages it", async () => {
  const { cluster, run, root, writer, both, token, manager, admin } = await withUsers();
  const refuses = async ({ stations }, name) => {
    for (const call of [
      () => stations.update(name, { retention: { maxMessages: 1 } }),
      () => stations.purge(name),
      () => stations.remove(name),
    ])
      await expect(run(call())).rejects.toMatchObject({ code: "PermissionDenied" });
  };
  await run(writer.stations.ensure("orders-own", {}));
  await run(both.stations.ensure("orders-own", {}));
  await refuses(both, "orders-own");
  await run(writer.stations.update("orders-own", { schema: "order" }));
  for (const session of [writer, token]) await refuses(session, "orders");
  await expect(run(writer.stations.remove("orders"))).rejects.toThrow(
    'User "writer" may not delete station "orders". Add the station to the user\'s permissions.admin.',
  );

  await run(root.managers.set("station", "orders-own", "Station shop/own"));
  await refuses(writer, "orders-own");
  await run(root.managers.set("station", "orders-own", ""));
  await run(root.users.update("writer", { permissions: only(["orders*"], []) }));
  await refuses(writer, "orders-own");
  await run(root.users.remove("writer"));
  await run(root.users.put({ name: "writer", type: "application", permissions: only([], ["orders*"]) }, "new"));
  await refuses(await cluster.login(1, "writer", "new"), "orders-own");

  await run(manager.stations.ensure("orders-managers", {}));
  await run(root.users.update("manager", { type: "application" }));
  await refuses(manager, "orders-managers");
  await run(admin.stations.remove("orders-managers"));
  expect((await run(root.stations.list())).map(({ name }) => name)).toEqual(["orders", "orders-own"]);
});

test("whoever reads a station's dead-letter station, but not the station, cannot divert messages there by a schema", async () => {
  const { cluster, run, root } = await withUsers({ deadLetter: { station: "failed" } });
  await run(root.users.update("admin", { permissions: { read: ["failed"] } }));
  const { stations } = await cluster.login(1, "admin", "admin");
  await expect(run(stations.update("orders", { schema: "order" }))).rejects.toThrow('may not read station "orders"');
  expect(await run(stations.update("orders", { partitions: 2 }))).toMatchObject({ settings: { partitions: 2 } });
});

test("only the operator changes or deletes what is managed, and stating it again as it is stays possible", async () => {
  const { cluster, run, root } = await withUsers();
  const operator = await run(cluster.broker(1).login("root", ROOT_PASSWORD, "", OPERATOR));
  await run(root.stations.ensure("hooked", {}));
  await run(root.webhooks.put("shop", { ...WEBHOOK, station: "hooked" }));
  for (const [kind, name] of Object.entries({ station: "orders", schema: "order", user: "both", webhook: "shop" }))
    await run(operator.managers.set(kind, name, "Resource shop/x"));
  await run(root.stations.update("orders", { schema: "" }));
  await run(root.schemas.put("order", SCHEMA));
  await expect(run(root.stations.remove("hooked"))).rejects.toThrow('The webhook "shop" is managed by');

  for (const change of [
    ({ stations }) => stations.update("Orders", { partitions: 2 }),
    ({ stations }) => stations.remove("orders"),
    ({ schemas }) => schemas.put("order", { ...SCHEMA, definition: "true" }),
    ({ schemas }) => schemas.activate("order", 1),
    ({ schemas }) => schemas.remove("order"),
    ({ users }) => users.put({ name: "both", type: "management" }, undefined),
    ({ users }) => users.update("both", { password: "new" }),
    ({ users }) => users.remove("both"),
    ({ webhooks }) => webhooks.put("shop", { url: "http://other.test/" }),
    ({ webhooks }) => webhooks.remove("shop"),
  ]) {
    await expect(run(change(root))).rejects.toMatchObject({
      code: "Conflict",
      message: expect.stringContaining("is managed by Resource shop/x"),
    });
    await run(change(operator));
  }
  expect(await run(root.managers.list())).toEqual([]);
});

test("root signs in by session token, and sees the overview, on a lone broker that has just started", async () => {
  const { cluster, run } = await startScenario();
  await cluster.world.run(2000);
  for (const { id } of cluster.machines) cluster.cutPower(id);
  cluster.start(1);
  await cluster.world.run(3000);
  // No simulated time passes during these two calls, so neither can have waited for another broker.
  const token = await (await cluster.login(1)).issueSessionToken("console", 60_000);
  const session = await cluster.broker(1).loginWithSessionToken(token, "console");
  expect((await run(session.cluster.overview())).concerns[0]).toMatchObject({ code: "NoQuorum" });
});
