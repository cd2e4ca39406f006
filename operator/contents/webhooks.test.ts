import { expect, test } from "vitest";
import { WEBHOOK_DEFAULTS } from "../../broker/catalog/state/index.ts";
import { WEBHOOK } from "../../crds/index.ts";
import { webhookRequest } from "../catalog/index.ts";
import { secretData } from "../kubernetes/resources.ts";
import { secretsOf } from "./endpoints.ts";

const specOf = (more = {}) => WEBHOOK.spec.parse({ station: "orders", url: "https://shop.test", ...more });
const resource = (name) => ({ metadata: { name, namespace: "shop", uid: name, generation: 1 }, spec: {}, status: {} });

function namespaceWith(secrets = {}) {
  const api = {
    get: async (_type, { name }) => secrets[name],
    apply: async (_type, manifest) => (secrets[manifest.metadata.name] = manifest),
  };
  const context = {
    api,
    requireAccess: async () => {},
    stores: { secrets: { get: () => undefined, type: { kind: "Secret" } } },
  };
  return { secrets, read: (more) => secretsOf(context, resource("main"), resource("billing"), specOf(more)) };
}

const secret = (values, labels = {}) => ({ metadata: { labels, annotations: {} }, data: secretData(values) });

test("the resource's defaults are the broker's", () => {
  expect(webhookRequest(specOf(), {}).settings).toEqual(WEBHOOK_DEFAULTS);
});

test("a webhook that a 410 has paused is not resumed, but can be paused by its spec", () => {
  expect(webhookRequest(specOf(), {}, true).settings).not.toHaveProperty("paused");
  expect(webhookRequest(specOf({ paused: true }), {}, true).settings.paused).toBe(true);
});

test("a generated secret is kept in a Secret, and made anew only once that is gone", async () => {
  const { secrets, read } = namespaceWith();
  const first = (await read()).secret;
  expect(secrets["billing-webhook"].data).toEqual(secretData({ secret: first }));
  expect((await read()).secret).toBe(first);
  delete secrets["billing-webhook"];
  expect((await read()).secret).not.toBe(first);
});

test("only a Secret that is labelled for it is sent in a header", async () => {
  const { read } = namespaceWith({
    "main-root": secret({ password: "p" }),
    token: secret(
      { value: "Bearer t", url: "https://shop.test/t" },
      { "railhead.dev/webhook-header": "true", "railhead.dev/secret-for": "Webhook" },
    ),
  });
  const sending = (name, key) =>
    read({ urlSecret: { name: "token" }, headers: [{ name: "A", valueSecret: { name, key } }] });
  expect(await sending("token", "value")).toMatchObject({
    url: "https://shop.test/t",
    headers: [{ name: "A", value: "Bearer t" }],
  });
  await expect(sending("main-root", "password")).rejects.toMatchObject({ condition: { reason: "SecretNotSendable" } });
  await expect(sending("token", "other")).rejects.toMatchObject({ condition: { reason: "SecretNotFound" } });
});

test.each(["urlSecret", "signingSecret"])("%s takes no Secret that is meant for something else", async (field) => {
  const { read } = namespaceWith({ other: secret({ url: "https://chat.test/token", secret: "s" }) });
  await expect(read({ [field]: { name: "other" } })).rejects.toMatchObject({
    condition: { reason: "SecretNotAllowed" },
  });
});
