// Rights that must end with the change that took them away, and changes of rights that must reach the audit log.

import { expect, test } from "vitest";
import { CONNECTION_TOKEN } from "../simulation/cluster.ts";
import { NEVER_ABORTED, offsetAt } from "../simulation/kafka-client.ts";
import { startScenario } from "../simulation/scenario.ts";

const APP = { name: "app", type: "application", permissions: { read: ["orders"], write: [] } };
const DENIED = { code: "PermissionDenied" };

test.each(["management", "viewer"])(
  "a login by connection token ends when its user becomes a %s user",
  async (type) => {
    const { cluster, run, session: root } = await startScenario();
    await run(root.users.put(APP, "app"));
    const byToken = await run(cluster.broker(0).loginWithToken("app", CONNECTION_TOKEN));
    const sessionToken = await run(byToken.issueSessionToken("test", 3_600_000));
    const changes = [];
    byToken.watchRights((change) => changes.push(change));

    await run(root.users.put({ ...APP, type, permissions: { read: ["*"], write: ["*"], admin: ["*"] } }, undefined));
    await cluster.world.run(1000);
    await expect(run(byToken.stations.remove("orders"))).rejects.toMatchObject(DENIED);
    await expect(run(byToken.stations.list())).rejects.toMatchObject(DENIED);
    await expect(run(cluster.broker(1).loginWithSessionToken(sessionToken, "test"))).rejects.toMatchObject({
      code: "Unauthenticated",
    });
    expect(changes).toEqual(["revoked"]);
  },
);

test("the owner of a Kafka group cannot delete its offsets in a station that it may no longer read", async () => {
  const { cluster, run, session: root } = await startScenario();
  await run(root.users.put(APP, "app"));
  const { kafkaGroups } = await cluster.login(1, "app", "app");
  await run(kafkaGroups.commit("billing", undefined, [offsetAt(1)], NEVER_ABORTED));

  await run(root.users.put({ ...APP, permissions: { read: [], write: [] } }, undefined));
  await expect(run(kafkaGroups.remove("billing"))).rejects.toMatchObject(DENIED);
  expect(await run(root.kafkaGroups.allOffsets("billing"))).toMatchObject([{ station: "orders", sequence: 1 }]);

  await run(root.users.put(APP, undefined));
  await run(kafkaGroups.remove("billing"));
  expect(await run(root.kafkaGroups.allOffsets("billing"))).toEqual([]);
});

test("the audit log shows the permissions and the password that an import gave a user", async () => {
  const { run, session: root } = await startScenario();
  await run(root.users.put(APP, "app"));
  const user = { ...APP, permissions: { read: ["orders", "payroll"], write: [] } };
  await run(root.imports.importUser({ user, passwordHash: `$2a$04$${"a".repeat(53)}` }));
  expect(await run(root.audit.list({ before: 0, limit: 1 }))).toMatchObject([
    { action: "import", name: "app", detail: 'a new password, permissions.read: added ["payroll"]' },
  ]);
});
