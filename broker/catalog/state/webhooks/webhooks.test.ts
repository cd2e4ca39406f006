import { expect, test } from "vitest";
import { Catalog } from "../catalog.ts";
import { parseWebhookHeaders, parseWebhookSecret, parseWebhookSettings, parseWebhookUrl } from "./webhook-settings.ts";

const SECRET = `whsec_${"a".repeat(32)}`;
const WHOLE = { station: "orders", url: "https://shop.test/a", secret: SECRET };

let nextId = 0;
const apply = (catalog, change) => catalog.apply({ id: `${nextId++}`, change }, 5);
const put = (catalog, edit, name = "shop", beginning = { starts: [], group: 1 }) =>
  apply(catalog, { op: "putWebhook", name, edit: { settings: {}, ...edit }, beginning });

function withStations() {
  const catalog = new Catalog(["0-a"]);
  for (const name of ["orders", "other"]) apply(catalog, { op: "createStation", name, settings: {} });
  return catalog;
}

test("a snapshot keeps webhooks and their ids, and one from before webhooks opens", () => {
  const catalog = withStations();
  const { webhooks: _, nextWebhook: __, ...earlier } = JSON.parse(JSON.stringify(catalog.snapshot()));
  expect(Object.keys(earlier).join()).not.toMatch(/webhook/i);
  put(catalog, WHOLE, "gone");
  apply(catalog, { op: "removeWebhook", name: "gone", id: 1 });
  put(catalog, WHOLE);
  const restored = new Catalog([]);
  restored.restore(JSON.parse(JSON.stringify(catalog.snapshot())));
  expect([restored.webhook("shop"), restored.nextWebhook]).toEqual([catalog.webhook("shop"), 3]);
  restored.restore(earlier);
  expect([restored.webhooks.size, restored.nextWebhook]).toEqual([0, 1]);
});

test("what an edit may not do changes nothing", () => {
  const catalog = withStations();
  put(catalog, { ...WHOLE, headers: [{ name: "Authorization", value: "x" }] });
  const before = catalog.webhook("shop");
  expect(put(catalog, { station: "other" })).toMatchObject({ code: "Conflict" });
  expect(put(catalog, { url: "https://elsewhere.test/a" })).toMatchObject({ code: "Conflict" });
  expect(put(catalog, { ...WHOLE, station: "none" }, "new")).toMatchObject({ code: "StationNotFound" });
  expect(put(catalog, { ...WHOLE, secret: undefined }, "new").message).toContain("needs a signing secret");
  expect(apply(catalog, { op: "removeWebhook", name: "shop", id: 7 })).toMatchObject({ code: "WebhookNotFound" });
  expect(put(catalog, WHOLE, "new", { starts: [], group: 9 }).message).toContain("recreated");
  expect(put(catalog, WHOLE, "new", null)).toMatchObject({ code: "WebhookNotFound" });
  expect([...catalog.webhooks.values()]).toEqual([before]);
  expect(put(catalog, { url: "https://shop.test/b" })).toEqual({ added: false });
  expect(put(catalog, { url: "https://elsewhere.test/a", headers: [] })).toEqual({ added: false });
});

test("once there is a key, secrets in plain text or under another key are refused, and their entries are to go", () => {
  const catalog = withStations();
  put(catalog, WHOLE);
  expect(catalog.snapshot()).not.toHaveProperty("encryption");
  const at = (index, change) => [
    catalog.apply({ id: `at ${index}`, change }, 5, index).code,
    catalog.encryption.obsoleteThrough,
  ];
  const shop = { name: "shop", beginning: null, expected: {} };
  const under = (keyId) => ({ ...shop, op: "putEncryptedWebhook", edit: { settings: {}, encrypted: { keyId } } });
  expect(at(10, { op: "setEncryptionKey", keyId: "k" })).toEqual([undefined, 10]);
  expect(at(11, { ...shop, op: "putWebhook", edit: { ...WHOLE, settings: {} } })).toEqual(["Conflict", 11]);
  expect(at(12, under("k"))).toEqual([undefined, 12]);
  expect(at(13, under("k"))).toEqual([undefined, 12]);
  expect(at(14, under("other"))).toEqual(["Conflict", 14]);
  expect(JSON.stringify(catalog.snapshot())).not.toMatch(/whsec_|shop\.test/);
});

const header =
  (name, value = "hidden") =>
  () =>
    parseWebhookHeaders([{ name, value }]);

test.each([
  [() => parseWebhookUrl("ftp://shop.test/hidden"), "must begin with https://"],
  [() => parseWebhookUrl("shop.test/hidden"), "must begin with https://"],
  [() => parseWebhookUrl("https://shop.test/hidden\r\nA: b"), "hold no spaces"],
  [() => parseWebhookUrl("https://me:hidden@shop.test"), "Authorization header"],
  [() => parseWebhookUrl("http://0xa9fea9fe/hidden"), "link-local"],
  [() => parseWebhookUrl("http://[::ffff:169.254.0.1]/hidden"), "link-local"],
  [() => parseWebhookUrl(`https://shop.test/${"hidden".repeat(400)}`), "length"],
  [() => parseWebhookSecret("whsec_hidden"), "24 to 64"],
  [() => parseWebhookSecret(`${"hidden password ".repeat(3)}`), "base64"],
  [() => parseWebhookSecret("hidden".repeat(16)), "24 to 64"],
  [header("Webhook-Signature"), "set by the broker"],
  [header("content-length"), "set by the broker"],
  [header("Transfer-Encoding"), "set by the broker"],
  [header("Host"), "set by the broker"],
  [header("Authorization: hidden"), "header 1 is not valid"],
  [header("A", "hidden\r\nB: c"), "one line"],
  [header("A", "hidden".repeat(700)), "size"],
  [() => parseWebhookHeaders(["A", "a"].map((name) => ({ name, value: "hidden" }))), "twice"],
  [() => parseWebhookSettings({ maxInFlight: 0 }), "from 1 to 256"],
  [() => parseWebhookSettings({ rateLimit: { requests: 1, perMs: 0 } }), "period"],
])("bad input %# is refused with its cause, and without its secret", (parse, cause) => {
  expect(parse).toThrow(cause);
  expect(parse).not.toThrow("hidden");
});

test("a secret is taken without its prefix or padding, and with a file's last line break", () => {
  const encoded = Buffer.alloc(32, 7).toString("base64");
  for (const text of [encoded, `whsec_${encoded}\n`, encoded.replace("=", "")])
    expect(parseWebhookSecret(text)).toBe(`whsec_${encoded}`);
});
