// A webhook's flags as a request. No error here quotes a file, which holds secrets.

import { NOT_TEXT, readTextFile } from "../../broker/base/text/text.ts";
import type { WebhookRequest, WebhookSettings } from "../../client/index.ts";
import { WEBHOOK_SETTINGS } from "../../model/settings/index.ts";
import { policyChangesOf, type PolicyOptions } from "../group/policy.ts";
import { readSource } from "../manifests/sources.ts";
import { changesOf } from "../setting-values.ts";
import { parseDuration } from "../values.ts";

/** The flags that `changesOf` does not read. */
export interface WebhookFlags extends PolicyOptions {
  readonly paused?: true;
  readonly url?: string;
  readonly urlFile?: string;
  readonly secretFile?: string;
  readonly headersFile?: string;
  readonly rate?: string;
}

/** `before` fills in the half of a redrive that the flags leave out. */
export async function requestOf(flags: WebhookFlags, before?: WebhookSettings): Promise<WebhookRequest> {
  const { paused } = flags;
  const settings = { ...changesOf(WEBHOOK_SETTINGS, flags), ...policyChangesOf(flags, before), paused };
  return { settings: { ...settings, rateLimit: rateOf(flags) }, ...(await endpointOf(flags)) };
}

export const rateOf = ({ rate }: WebhookFlags): WebhookSettings["rateLimit"] | undefined =>
  rate === undefined ? undefined : parseRate(rate);

export async function endpointOf(flags: WebhookFlags): Promise<Pick<WebhookRequest, "url" | "secret" | "headers">> {
  const { urlFile, secretFile, headersFile } = flags;
  if ([urlFile, secretFile, headersFile].filter((path) => path === "-").length > 1)
    throw new Error("Only one file can be standard input.");
  return {
    url: urlFile === undefined ? flags.url : (await readText(urlFile)).trim(),
    secret: secretFile === undefined ? undefined : await readText(secretFile),
    headers: headersFile === undefined ? undefined : parseHeaders(await readText(headersFile)),
  };
}

/** `10/s` means `10/1s`. */
function parseRate(text: string): WebhookSettings["rateLimit"] {
  const [, count, time] = /^(\d{1,9})\/(.+)$/.exec(text === "0" ? "0/1s" : text) ?? [];
  if (time === undefined)
    throw new Error(`--rate must be a number and a duration, such as 10/1s, or 0, and is "${text}".`);
  return { requests: Number(count), perMs: parseDuration("--rate", /^[a-z]+$/.test(time) ? `1${time}` : time) };
}

function parseHeaders(text: string): { name: string; value: string }[] {
  return text.split("\n").flatMap((line, place) => {
    if (line.trim() === "") return [];
    const colon = line.indexOf(":");
    if (colon < 1) throw new Error(`Line ${place + 1} of --headers-file must be "Name: value".`);
    return { name: line.slice(0, colon).trim(), value: line.slice(colon + 1).trim() };
  });
}

async function readText(path: string): Promise<string> {
  const { name, bytes } = await readSource(path);
  const decoded = readTextFile(bytes);
  if ("badLine" in decoded) throw new Error(`${name} ${NOT_TEXT}.`);
  return decoded.text;
}
