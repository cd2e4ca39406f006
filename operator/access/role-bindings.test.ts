import { expect, onTestFinished, test, vi } from "vitest";
import { KubernetesError } from "../kubernetes/api.ts";
import { BROKER_CLUSTERS, ROUTES, USERS, WEBHOOKS } from "../kubernetes/resources.ts";
import { RoleBindings } from "./role-bindings.ts";

/** The API server grants what the bindings say, and refuses the first `refusals` new ones. */
function setUp({ refusals = 0, granted = [] } = {}) {
  const live = new Map();
  const api = {
    async get({ kind }, { namespace }) {
      const roles = [...live.values()].filter((one) => one.metadata.namespace === namespace);
      const covers = ({ roleRef }) => roleRef.name === "op-clusters" || kind === "Secret";
      if (!granted.includes(namespace) && !roles.some(covers)) throw new KubernetesError(403, "forbidden");
    },
    async apply(_, manifest) {
      if (refusals-- > 0) throw new KubernetesError(422, "no params found");
      const { namespace, name } = manifest.metadata;
      live.set(`${namespace}/${name}`, { ...manifest, metadata: { namespace, name, resourceVersion: "1" } });
    },
    remove: async (_, { metadata }) => live.delete(`${metadata.namespace}/${metadata.name}`),
    list: async () => ({ items: [...live.values()], resourceVersion: "1" }),
    watch: async function* () {},
  };
  return { live, bindings: new RoleBindings(api, { namespace: "system", name: "op" }, [0, 0, 0]) };
}

test("a role is bound only where the permission is missing", async () => {
  const { live, bindings } = setUp({ granted: ["system"], refusals: 2 });
  await bindings.require(BROKER_CLUSTERS, "system");
  await bindings.require(BROKER_CLUSTERS, "mq");
  await bindings.require(USERS, "mq");
  await Promise.all([bindings.require(USERS, "shop"), bindings.require(WEBHOOKS, "shop")]);
  expect([...live].map(([key, { roleRef }]) => `${key} ${roleRef.name}`)).toEqual([
    "mq/op-brokerclusters op-clusters",
    "shop/op-users op-secrets",
  ]);
  expect(live.get("shop/op-users").subjects).toEqual([{ kind: "ServiceAccount", namespace: "system", name: "op" }]);
});

test("a binding that stays refused is reported with the API server's reason", async () => {
  const condition = { reason: "Reconciling", message: expect.stringMatching(/"op-routes".*no params found/) };
  await expect(setUp({ refusals: 9 }).bindings.require(ROUTES, "shop")).rejects.toMatchObject({ condition });
});

test("a binding is deleted with the last resource that needs it, and created again for the next", async () => {
  const { live, bindings } = setUp();
  await bindings.require(USERS, "shop");
  await bindings.require(BROKER_CLUSTERS, "shop");
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  void bindings.informer.run({ changed() {}, settled() {}, failed() {} }, stop.signal);
  await vi.waitFor(() => expect(bindings.informer.listed).toBe(true), { timeout: 60_000 });

  await bindings.prune("shop", [{ type: WEBHOOKS, list: () => [{}] }]);
  expect([...live.keys()]).toEqual(["shop/op-users"]);
  await bindings.prune("shop", [{ type: WEBHOOKS, list: () => [] }]);
  expect(live.size).toBe(0);
  await bindings.require(USERS, "shop");
  expect(live.size).toBe(1);
});
