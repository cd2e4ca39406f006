// Checks what a request gives a webhook. No error here quotes a URL, a secret or a header's value.

import {
  defaultsOf,
  WEBHOOK_HEADER_BYTES_MAX,
  WEBHOOK_HEADERS_MAX,
  WEBHOOK_SETTINGS,
  WEBHOOK_URL_LENGTH_MAX,
} from "../../../../model/settings/index.ts";
import { checkInteger } from "../../../base/arguments.ts";
import { BrokerError } from "../../../base/errors.ts";
import type { HeaderField } from "../../../base/message/header-block.ts";
import { isRefusedAddress, literalAddressOf } from "../../../base/net/link-local.ts";
import { quoted } from "../names.ts";
import { parseSettings } from "../settings.ts";
import type { WebhookSettings } from "./webhook-model.ts";

export const SECRET_PREFIX = "whsec_";
export const HTTP_TOKEN = /^[\w!#$%&'*+.^`|~-]{1,128}$/;

/** The signature, the broker's own headers, and those that frame a request or steer its connection. */
const RESERVED_HEADER =
  /^(webhook-.*|railhead-.*|proxy-.*|content-(length|encoding)|transfer-encoding|host|connection|keep-alive|upgrade|expect|te|trailer)$/i;

export const WEBHOOK_DEFAULTS: WebhookSettings = defaultsOf(WEBHOOK_SETTINGS);

const invalid = (message: string): BrokerError => new BrokerError("InvalidArgument", message);

export function parseWebhookSettings(given: Partial<WebhookSettings>): Partial<WebhookSettings> {
  return parseSettings(WEBHOOK_SETTINGS, given);
}

export function parseWebhookUrl(text: string, kind = "webhook"): string {
  if (!/^https?:\/\/\S+$/i.test(text.trim()) || !URL.canParse(text))
    throw invalid(`A ${kind}'s URL must begin with https:// or http://, name a host, and hold no spaces.`);
  const url = new URL(text);
  url.hash = "";
  checkInteger(`The length of a ${kind}'s URL`, url.href.length, 1, WEBHOOK_URL_LENGTH_MAX);
  if (url.username !== "" || url.password !== "")
    throw invalid(`A ${kind}'s URL may not hold a user or a password. Send them in an Authorization header.`);
  const address = literalAddressOf(url);
  if (address !== undefined && isRefusedAddress(address))
    throw invalid(`A ${kind} may not reach ${address}, which is a link-local or metadata address.`);
  return url.href;
}

export function parseWebhookSecret(text: string): string {
  const encoded = text.trim().replace(SECRET_PREFIX, "");
  const key = Buffer.from(encoded, "base64");
  const canonical = key.toString("base64");
  const isBase64 = canonical.replace(/=+$/, "") === encoded.replace(/=+$/, "");
  if (isBase64 && key.length >= 24 && key.length <= 64) return SECRET_PREFIX + canonical;
  const remedy = `To generate one, run: echo "${SECRET_PREFIX}$(openssl rand -base64 32)"`;
  throw invalid(`A signing secret must be ${SECRET_PREFIX} and 24 to 64 random bytes in base64. ${remedy}`);
}

export function parseWebhookHeaders(headers: readonly HeaderField[], kind = "webhook"): HeaderField[] {
  checkInteger(`The number of a ${kind}'s headers`, headers.length, 0, WEBHOOK_HEADERS_MAX);
  const seen = new Set<string>();
  const parsed = headers.map(({ name, value }, place) => {
    // A name that is none may be a whole header, with its value.
    if (!HTTP_TOKEN.test(name))
      throw invalid(`The name of header ${place + 1} is not valid. Use letters, digits and "-", without the colon.`);
    if (RESERVED_HEADER.test(name)) throw invalid(`The header ${quoted(name)} is set by the broker. Leave it out.`);
    if (seen.has(name.toLowerCase())) throw invalid(`The header ${quoted(name)} is given twice.`);
    seen.add(name.toLowerCase());
    if (!/^[\t -~]*$/.test(value.trim()))
      throw invalid(`The value of the header ${quoted(name)} must be one line of printable ASCII.`);
    return { name, value: value.trim() };
  });
  const bytes = parsed.reduce((sum, { name, value }) => sum + name.length + value.length, 0);
  checkInteger(`The size of a ${kind}'s headers in bytes`, bytes, 0, WEBHOOK_HEADER_BYTES_MAX);
  return parsed;
}
