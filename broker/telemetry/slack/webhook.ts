// One post to an incoming webhook. The URL is a secret, so no outcome quotes it, an error's message or a page.

import { once } from "node:events";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { parseRetryAfter } from "../../base/net/retry-after.ts";

const ANSWER_BYTES_MAX = 256;
/** Slack names a fault by a word such as `channel_is_archived`. */
const SLACK_ERROR = /^[a-z]+(_[a-z]+){1,8}$/;

export type Outcome =
  | { readonly result: "sent" }
  /** Trying again would not help. */
  | { readonly result: "refused"; readonly reason: string }
  | { readonly result: "throttled" | "failed"; readonly reason: string; readonly retryAfterMs?: number | undefined };

/** It never rejects, follows no redirect, and ends when the signal does. */
export async function post(url: URL, message: object, signal: AbortSignal): Promise<Outcome> {
  try {
    const headers = { "content-type": "application/json; charset=utf-8" };
    const request = url.protocol === "https:" ? httpsRequest : httpRequest;
    const sent = request(url, { method: "POST", headers, signal, agent: false });
    // Once the answer has begun, a failure shows in its body.
    sent.on("error", () => undefined).end(JSON.stringify(message));
    const [response] = (await once(sent, "response")) as [IncomingMessage];
    return await outcomeOf(response).finally(() => sent.destroy());
  } catch (error) {
    const code = (error as NodeJS.ErrnoException).code ?? "an unknown error";
    return { result: "failed", reason: signal.aborted ? "No answer came in time." : `The request ended with ${code}.` };
  }
}

async function outcomeOf(response: IncomingMessage): Promise<Outcome> {
  const status = response.statusCode ?? 0;
  if (status >= 200 && status < 300) return { result: "sent" };
  const answer = await beginningOf(response).catch(() => "");
  const reason = `The answer was ${status}${SLACK_ERROR.test(answer) ? ` ${answer}` : ""}.`;
  if (status !== 408 && status !== 429 && status < 500) return { result: "refused", reason };
  const retryAfterMs = parseRetryAfter(response.headers["retry-after"] ?? "", Date.now());
  return { result: status === 429 ? "throttled" : "failed", reason, retryAfterMs };
}

async function beginningOf(response: IncomingMessage): Promise<string> {
  let text = "";
  for await (const chunk of response) {
    text += String(chunk);
    if (text.length > ANSWER_BYTES_MAX) return "";
  }
  return text.trim();
}
