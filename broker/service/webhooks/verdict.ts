// What an endpoint's answer means for the messages of its request.

import { parseRetryAfter } from "../../base/retry-after.ts";
import type { HttpAnswer } from "../../platform/interfaces.ts";

const RETRY_AFTER_MS_MAX = 3_600_000;
/** It is shorter, since one message's answer should not stop all the others for long. */
const HOLD_MS_MAX = 60_000;

export type Verdict =
  | { readonly result: "delivered" }
  | { readonly result: "refused"; readonly reason: string }
  | {
      readonly result: "failed";
      readonly reason: string;
      /** The least that these messages wait, and how long the whole webhook sends nothing. */
      readonly retryAfterMs: number;
      readonly holdMs: number;
    };

/** A reason never holds an answer's text, in which an endpoint may repeat the request's secrets. */
export function judge(answer: HttpAnswer, nowMs: number): Verdict {
  if ("failure" in answer) return { result: "failed", reason: answer.failure, retryAfterMs: 0, holdMs: 0 };
  const { status, retryAfter } = answer;
  if (status >= 200 && status < 300) return { result: "delivered" };
  const reason = `The endpoint answered ${status}.`;
  if (status >= 300 && status < 400) return { result: "refused", reason: `${reason} Redirects are not followed.` };
  if (status !== 408 && status !== 429 && (status < 500 || status > 599)) return { result: "refused", reason };
  const retryAfterMs = Math.min(parseRetryAfter(retryAfter, nowMs) ?? 0, RETRY_AFTER_MS_MAX);
  const holdMs = status === 429 || status === 503 ? Math.min(retryAfterMs, HOLD_MS_MAX) : 0;
  return { result: "failed", reason, retryAfterMs, holdMs };
}
