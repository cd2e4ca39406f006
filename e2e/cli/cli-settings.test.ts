// The commands that make and change stations and users, and that write and rehearse manifests.

import { expect, test } from "vitest";
import { shellAt } from "../support/commands.ts";
import { sharedBroker, testBroker } from "../support/lone-broker.ts";

const cluster = sharedBroker();
const shell = () => shellAt(cluster());
const admin = () => cluster().admin();
const failed = (text: string) => ({ code: 1, stdout: "", stderr: expect.stringContaining(text) });
const manifest = (kind: string, name: string, spec: object) =>
  `---\n${JSON.stringify({ apiVersion: "railhead.dev/v1", kind, metadata: { name }, spec })}\n`;
const schemaOf = (type: string) => JSON.stringify({ type: "object", properties: { total: { type } } });

test("a station is made, edited, purged and deleted, and nothing is lost without a yes", async () => {
  const { run, json, onTerminal, piped } = shell();
  await run("station create Orders --partitions 2 --max-age 7d --max-bytes 1Gi");
  expect(await run("station create orders")).toEqual(failed("railhead station edit orders"));
  await run("produce orders a b c --key customer-1");
  expect(await run("station edit orders --max-age 1h")).toEqual(failed("add --yes"));
  expect((await run("station edit orders --max-age 30d")).stdout).toContain("7d, 1.0 GiB a partition → 30d, 1.0 GiB");
  const shown = await json("station show orders");
  expect(shown.settings.retention).toMatchObject({ maxAgeMs: 30 * 86_400_000, maxBytes: 2 ** 30 });
  expect(shown.partitions.map(({ messages }) => messages).sort((a, b) => a - b)).toEqual([0, 3]);
  expect((await run("station clients orders")).stdout).toMatch(/^producer +- +root .* 3$/m);
  expect(await piped("station list > /dev/full")).toEqual(failed("Cannot write the output"));

  expect(await run("station purge odrers --yes")).toEqual(failed('Did you mean "orders"?'));
  expect(await onTerminal("station purge orders", ["[y/N]", ""])).toEqual({
    code: 1,
    screen: expect.stringMatching(/its 3 messages.*Nothing was changed/s),
  });
  expect(await json("station purge orders --yes")).toMatchObject({ purged: 3 });
  expect(await run("station delete orders")).toEqual(failed("add --yes"));
  expect((await onTerminal("station delete orders", ["[y/N]", "y"])).code).toBe(0);
  expect(JSON.parse((await run("station show orders -o json")).stderr).error.code).toBe("StationNotFound");
});

test("users get passwords that no flag holds, and rights that the commands respect", async () => {
  const { run, json, feed, onTerminal } = shell();
  await Promise.all(["mine", "theirs"].map((name) => admin().stations.ensure(name, {})));
  const { password } = await json("user create shop --write mine");
  const shop = shellAt(cluster(), 0, { RAILHEAD_USER: "shop", RAILHEAD_PASSWORD: password });
  expect(await run("user create Shop")).toEqual(failed("exists"));
  expect((await shop.run("produce mine a")).code).toBe(0);
  expect(await shop.run("station browse mine")).toEqual(failed("may not read"));
  expect((await json("user rights shop --read mine")).permissions).toEqual({ read: ["mine"], write: ["mine"] });
  expect(await shop.run("station purge mine --yes")).toEqual(failed("permissions.admin"));
  expect((await json("user rights shop --admin mine")).permissions.admin).toEqual(["mine"]);
  expect((await shop.run("station edit mine --idempotency-window 1m")).code).toBe(0);
  expect(await shop.json("station list")).toMatchObject([{ name: "mine", messages: 1 }]);

  const typed = await onTerminal("user password shop", ["New password:", "Typed-7"], ["Again:", "Typed-7"]);
  expect(typed).toEqual({ code: 0, screen: expect.not.stringContaining("Typed") });
  expect(await admin().users.hasPassword("shop", "Typed-7")).toBe(true);
  expect(await run("user password shop")).toEqual(failed("--password-stdin or --generate"));

  await feed(
    Buffer.from("\uFEFFPiped 8\r\n", "utf16le"),
    "user create support --type viewer --all-stations --password-stdin",
  );
  const support = shellAt(cluster(), 0, { RAILHEAD_USER: "support", RAILHEAD_PASSWORD: "Piped 8" });
  expect((await support.run("station browse mine -o raw")).stdout).toBe("a\n");
  expect(await support.run("station purge mine --yes")).toEqual(failed("A viewer has read-only access."));
  await run("user delete shop --yes");
  expect((await support.run("user list")).stdout).toMatch(/^NAME .*\nsupport +viewer +\* +- +- +-\n$/);
});

test("a user that is made without permissions, or with an empty key, gets no station and is told so", async () => {
  const { run, feed } = shell();
  expect(await run("user create bare")).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("may use no station"),
  });
  const yaml = "apiVersion: railhead.dev/v1\nkind: User\nmetadata: { name: blank }\nspec:\n  permissions:\n";
  expect((await feed(yaml, "apply -f -")).stdout).toContain("user/blank created. The user has access to no station.");
  for (const name of ["bare", "blank"]) {
    expect((await admin().users.get(name)).permissions).toEqual({ read: [], write: [] });
    await admin().users.remove(name);
  }
});

test("a question counts the dead letters, the webhooks and the messages outside the bucket that would go", async () => {
  const { run } = shell();
  await admin().schemas.put("counted", { type: "json", definition: schemaOf("integer"), activate: true });
  await run("station create counted --schema counted --tiering");
  await run("produce counted {} {}");
  await run("produce counted bad");
  await expect.poll(() => admin().deadLetters.list("counted", { after: 0, limit: 9 })).toHaveLength(1);
  const webhook = { station: "counted", url: "http://127.0.0.1:9", secret: "a".repeat(32), settings: { paused: true } };
  await admin().webhooks.put("erp", webhook);
  expect(await run("station edit counted --dls-max-age 1ms")).toEqual(failed("1 dead letter older than 1ms"));
  expect(await run("station edit counted --dls-max-age 1h")).toEqual(failed("0 dead letters older than 1h"));
  expect((await run("station delete counted")).stderr).toMatch(
    /2 messages.*1 dead letter\..*restored: 2\..*1 webhook: erp/s,
  );
  await admin().stations.remove("counted");
  await admin().schemas.remove("counted");
});

test("what a Kubernetes resource manages is refused, with where to change it", async () => {
  const { run, feed } = shell();
  await admin().schemas.put("kept", { type: "json", definition: "{}", activate: true });
  await admin().stations.ensure("kept", {});
  await admin().users.put(
    { name: "kept", type: "application", permissions: { read: ["*"], write: ["*"] } },
    "a password",
  );
  for (const kind of ["station", "schema", "user"] as const) await admin().managers.set(kind, "kept", `${kind} shop/x`);

  for (const [kind, line] of [
    ["station", "station edit KEPT --partitions 2"],
    ["station", "station delete kept --yes"],
    ["station", "schema attach kept kept"],
    ["schema", "schema delete kept"],
    ["user", "user password kept --generate"],
  ]) {
    expect(await run(line)).toEqual(
      failed(`is managed by ${kind} shop/x. Make the change in that Kubernetes resource`),
    );
  }
  const manifests = manifest("Station", "kept", { partitions: 2 }) + manifest("User", "kept", {});
  expect(await feed(manifests, "apply -f -")).toEqual({ ...failed("station shop/x"), stdout: "user/kept unchanged\n" });
  await run("release station kept --yes");
  expect((await feed(manifests, "apply -f -")).stdout).toContain("station/kept configured");
});

test("a dry run says what apply then does, and changes nothing", async () => {
  const { feed } = shell();
  const versionOf = (type: string, maxAge: string) =>
    manifest("Schema", "bill", { type: "json", definition: schemaOf(type) }) +
    manifest("Station", "bills", { schema: "bill", retention: { maxAge } }) +
    manifest("User", "biller", { permissions: { read: ["bills"] } });
  const rehearse = async (text: string) => {
    const newest = () => admin().audit.list({ before: 0, limit: 1 });
    const before = await newest();
    const result = await feed(text, "apply -f - --dry-run");
    expect(await newest()).toEqual(before);
    return result;
  };

  expect((await rehearse(versionOf("integer", "7d"))).stdout).toBe(
    "schema/bill would be created\nstation/bills would be created\nuser/biller would be created\n",
  );
  const applied = JSON.parse((await feed(versionOf("integer", "7d"), "apply -f - -o json")).stdout);
  expect(await admin().users.hasPassword("biller", applied[2].password)).toBe(true);
  expect((await rehearse(versionOf("number", "1d"))).stdout.split("\n")).toEqual([
    "schema/bill would be configured",
    "  activeVersion: 1 → 2",
    "station/bills would be configured",
    "  Retention: 7d → 1d",
    "user/biller unchanged",
    "",
  ]);
  const bad = versionOf("string", "7d") + manifest("Schema", "cut", { type: "json", definition: "{" });
  expect(await rehearse(bad)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/would be refused.*<stdin>:2: schema\/bill: .*backward.*total.*schema\/cut: /s),
  });
});

test("an export gives a new cluster the same settings, and holds no password", async () => {
  const before = shell();
  await admin().schemas.put("hit", { type: "json", definition: schemaOf("integer"), activate: true });
  await before.run("station create web_hits --schema hit --subjects web.> --max-messages 9 --discard new");
  await before.run("station edit web_hits --tiering --tier-upload-after 90s --tier-export parquet");
  const { password } = await before.json("user create no --type viewer --read web_*");
  const exported = await before.run("export");
  expect(exported).toEqual({ code: 0, stdout: expect.not.stringContaining(password), stderr: "" });

  const fresh = await testBroker();
  const { run, feed, json } = shellAt(fresh);
  expect(await feed(exported.stdout, "apply -f -")).toMatchObject({ code: 0, stderr: "" });
  const { settings } = await fresh.admin().stations.get("web_hits");
  expect(settings).toEqual((await admin().stations.get("web_hits")).settings);
  expect(settings).toMatchObject({ subjects: ["web.>"], discard: "new", tiering: { uploadAfterMs: 90_000 } });
  expect((await run("export")).stdout).toBe(exported.stdout);
  expect((await json("export station/web_hits --namespace shop --cluster main")).items).toMatchObject(
    ["Schema", "Station"].map((kind) => ({ kind, metadata: { namespace: "shop" }, spec: { cluster: "main" } })),
  );

  await fresh
    .admin()
    .users.put({ name: "_odd", type: "viewer", permissions: { read: ["*"], write: [] } }, "a password");
  expect(await run("export user/_odd user/no")).toEqual({
    code: 2,
    stdout: expect.stringContaining('name: "no"'),
    stderr: expect.stringMatching(/^Left out user\/odd-\w+: spec.name: /),
  });
});

test("quotas are set by flags and by a manifest, shown beside the usage, and exported", async () => {
  const broker = await testBroker();
  const { run, json, feed } = shellAt(broker);
  await run("user create shop --all-stations");
  expect((await run("user quotas shop --partitions 5 --stored-bytes 2Gi")).stdout).toMatch(
    /^shop +0 of 2,000 +0 of 5 \(set\) .* 0 B of 2.0 GiB \(set\)$/m,
  );
  await run("user quotas shop --partitions default --groups 0");
  expect(await json("user quotas")).toMatchObject([{ partitions: { isDefault: true }, groups: { limit: 0 } }]);
  expect(await run("user quotas --groups 1")).toEqual(failed("name of the user"));
  const { stdout: exported } = await run("export");
  expect(exported).toContain("  quotas:\n    groups: 0\n    storedBytes: 2Gi\n");
  expect((await feed(exported, "apply -f -")).stdout).toContain("unchanged");

  const slower = manifest("User", "shop", { quotas: { bytesPerSecond: "1Mi" } });
  expect((await feed(slower, "apply --dry-run -f -")).stdout).toContain("configured");
  await feed(slower, "apply -f -");
  expect((await broker.admin().users.get("shop")).quotas).toEqual({ bytesPerSecond: 2 ** 20 });
  await feed(manifest("User", "shop", {}), "apply -f -");
  expect(await broker.admin().users.get("shop")).not.toHaveProperty("quotas");
});

test("a ConsumerGroup is rehearsed, applied, changed without losing its position, and exported", async () => {
  const broker = await testBroker();
  const { run, feed, json } = shellAt(broker);
  const station = manifest("Station", "jobs", { partitions: 2 });
  const group = (spec: object) => manifest("ConsumerGroup", "workers", { station: "jobs", ...spec });
  expect((await feed(group({}) + station, "apply --dry-run -f -")).stdout).toContain(
    "consumergroup/workers would be created",
  );
  expect(await feed(group({}), "apply -f -")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Apply a Station"),
  });
  await feed(station, "apply -f -");
  await run("produce jobs early");
  expect((await feed(group({ start: "next" }), "apply -f -")).stdout).toContain("consumergroup/workers created");
  await run("produce jobs a b");

  const edited = group({ ackWait: "5s", maxDeliveries: 3, backoff: ["1s"] });
  expect((await feed(edited, "apply --dry-run -f -")).stdout).toContain("ackWaitMs: 30000 → 5000");
  expect((await feed(edited, "apply -f -")).stdout).toContain("consumergroup/workers configured");
  expect(await json("group list jobs")).toMatchObject([{ lag: 2, policy: { backoffMs: [1000] } }]);
  const { stdout: exported } = await run("export group/jobs/workers");
  expect(exported).toContain("  station: jobs\n  ackWait: 5s\n  maxDeliveries: 3\n");
  expect((await run("export")).stdout).toContain(exported);

  await broker.admin().managers.set("group", "jobs/workers", "ConsumerGroup shop/workers");
  expect((await feed(exported, "apply -f -")).stdout).toContain("unchanged");
  expect(await feed(group({}), "apply -f -")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("is managed by"),
  });
  await run("release group jobs/workers --yes");
  expect((await feed(group({}), "apply -f -")).stdout).toContain("configured");
});
