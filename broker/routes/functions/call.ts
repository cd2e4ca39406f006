// One request to a route's function. It is signed, limited in time and kept from loops as a webhook's is.

import { BrokerError } from "../../base/errors.ts";
import { holdOn, type StoredFunction, type StoredRoute } from "../../catalog/state/index.ts";
import { headersAt, payloadAt, subjectAt } from "../../partition/state/index.ts";
import { decryptFunctionSecrets, type EncryptionDependencies } from "../../webhooks/encryption.ts";
import { hopOf, loopIn } from "../../webhooks/loops.ts";
import { outcomeOf, OVERLOADED, type RequestOutcome } from "../../webhooks/outcome.ts";
import { postWithin } from "../../webhooks/post.ts";
import { batchRequestFor, type Endpoint, idOf, type Outgoing } from "../../webhooks/request.ts";
import type { Messages, Outcome } from "../step.ts";
import { parseAnswer } from "./answer.ts";

/** Of the answers to the requests that one partition has in flight together. */
export const ANSWER_BYTES_MAX = 8 * 1024 * 1024;
/** With these, the endpoint's trouble is with a request's content, and not with its address, credentials or load. */
const isAboutContent = (status: number): boolean =>
  [400, 413, 422].includes(status) || (status >= 500 && !OVERLOADED.includes(status));

export interface CallFailure {
  readonly request: Exclude<RequestOutcome, { result: "delivered" }>;
  /** Fewer messages might succeed. */
  readonly maySplit: boolean;
  readonly isTooLarge: boolean;
}

export class FunctionCalls {
  readonly #deps: EncryptionDependencies;
  readonly #endpoint: Endpoint;
  readonly #route: StoredRoute;
  readonly #timeoutMs: number;

  /** Throws if this broker cannot decrypt the function's secrets, or a restore holds the function. */
  constructor(deps: EncryptionDependencies, route: StoredRoute, { settings, encrypted }: StoredFunction) {
    const hold = holdOn(deps.catalog.state, route.function);
    if (hold) throw new BrokerError("Conflict", `The function is on hold. ${hold}`);
    const secrets = decryptFunctionSecrets(deps.keyring, route);
    if (!secrets) {
      const problem = `Broker ${deps.replicator.broker} lacks the encryption key of the function, whose id is ${encrypted.keyId}.`;
      const remedy =
        "Restore that key in RAILHEAD_ENCRYPTION_KEY, or give the function its URL, secret and headers again.";
      throw new BrokerError("Conflict", `${problem} ${remedy}`);
    }
    this.#deps = deps;
    this.#route = route;
    this.#timeoutMs = settings.timeoutMs;
    this.#endpoint = { ...secrets, id: `route ${route.id}`, station: route.station, settings };
  }

  /** Why the message must not be sent, if it must not. */
  loopIn({ headers }: Outgoing): string | undefined {
    return loopIn(headers, hopOf(this.#deps.replicator.clusterId, this.#endpoint.id), "function");
  }

  async call(
    messages: readonly Outgoing[],
    { answerBytesMax, isPreview, signal }: { answerBytesMax: number; isPreview: boolean; signal?: AbortSignal },
  ): Promise<Outcome[] | CallFailure> {
    const { platform, replicator } = this.#deps;
    const info = { webhook: this.#endpoint, clusterId: replicator.clusterId, nowMs: platform.clock.now() };
    const post = {
      ...batchRequestFor(messages, info, { route: this.#route.name, preview: isPreview }),
      answerBytesMax,
    };
    const request = new AbortController();
    const cutOff = (): void => request.abort();
    signal?.addEventListener("abort", cutOff);
    const { answer, isTimedOut } = await postWithin(platform, post, this.#timeoutMs, request);
    signal?.removeEventListener("abort", cutOff);
    const outcome = outcomeOf(answer, platform.clock.now());
    if (outcome.result !== "delivered") {
      const isTooLarge = "failure" in answer && answer.isTooLarge === true;
      return {
        request: outcome,
        isTooLarge,
        maySplit: "status" in answer ? isAboutContent(answer.status) : isTimedOut || isTooLarge,
      };
    }
    const body = ("body" in answer && answer.body) || Buffer.alloc(0);
    const parsed = parseAnswer(
      body,
      messages.map((message) => idOf(message, info)),
    );
    if (typeof parsed !== "string") return parsed;
    return {
      request: { result: "failed", reason: parsed, retryAfterMs: 0, holdMs: 0 },
      maySplit: true,
      isTooLarge: false,
    };
  }
}

export function outgoingOf(messages: Messages, place: number, partition: number): Outgoing {
  const { records } = messages;
  const at = messages.at(place);
  return {
    partition,
    sequence: messages.sequenceOf(place),
    timeMs: messages.timeOf(place),
    deliveries: 1,
    subject: subjectAt(records, at),
    headers: records.subarray(headersAt(records, at), payloadAt(records, at)),
    payload: records.subarray(payloadAt(records, at), messages.at(place + 1)),
  };
}
