// The console's only way to the broker: the admin HTTP API, typed by the model.

import type { Answer, ParamsOf, Route, Sent } from "../model/routes.ts";
import { Store } from "./state/store.ts";

export type { Answer, Route, Sent };
export type Overview = Answer<"GET /overview">;
export type Concern = Overview["concerns"][number];
export type StationTotals = Overview["stations"][number];
export type Station = Answer<"GET /stations/:station">;
export type StationStatus = Answer<"GET /stations/:station/status">;
export type Group = StationStatus["groups"][number];
export type Message = Answer<"GET /stations/:station/messages">["messages"][number];
export type DeadLetter = Answer<"GET /stations/:station/dead-letters/:id">;
export type Schema = Answer<"GET /schemas/:schema">;
export type User = Answer<"GET /users">[number];
export type Webhook = Answer<"GET /webhooks/:webhook">;
export type RouteReport = Answer<"GET /routes/:route">;
export type RouteRequest = Omit<Sent<"PUT /routes/:route", "body">, "dryRun">;
export type PreviewedMessage = Answer<"POST /routes/:route/preview">["messages"][number];
export type SignIn = Answer<"GET /session">;

export type Request<R extends Route> = ParamsOf<R> & {
  readonly query?: Sent<R, "query">;
  readonly body?: Sent<R, "body">;
};

/** Longer than a broker holds a request while it waits for a leader. */
const TIMEOUT_MS = 70_000;

/** Undefined until the broker has been asked, and null while nobody is signed in. */
export const signIn = new Store<SignIn | null | undefined>(undefined);
/** Why the sign-in has ended, while the page waits for the user to sign in again. */
export const signInEnded = new Store<string | undefined>(undefined);
/** Rises with every change made here, so that what is shown is read again. */
export const changeCount = new Store(0);

export const NO_ANSWER = "This broker is not responding. You can open the console on any other broker.";

export class ApiError extends Error {
  readonly code: string;

  constructor(code: string, message: string) {
    super(message);
    this.code = code;
  }
}

export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}

function reasonOfEnd(message = ""): string {
  // The browser drops a cookie that has expired, and the broker then knows only that there is none.
  if (message.startsWith("Sign in, or")) return "Your session has expired, or you signed out in another tab.";
  return message.replace(" Log in again.", "");
}

export async function call<R extends Route>(route: R, request: Request<R>, signal?: AbortSignal): Promise<Answer<R>> {
  const [method = "", pattern = ""] = route.split(" ");
  const path = pattern.replace(/:(\w+)/g, (_, name: keyof ParamsOf<R>) => encodeURIComponent(request[name]));
  const given = Object.entries<number | string | undefined>(request.query ?? {}).filter(
    ([, value]) => value !== undefined,
  );
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  const csrfToken = signIn.value?.csrfToken ?? "";
  const response = await fetch(`api/v1${path}${query && `?${query}`}`, {
    method,
    headers: {
      "X-CSRF-Token": csrfToken,
      ...(request.body !== undefined && { "Content-Type": "application/json" }),
    },
    body: JSON.stringify(request.body),
    signal: AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(signal ? [signal] : [])]),
  }).catch(() => {
    const doubt = method === "GET" ? "" : " The request may or may not have taken effect.";
    throw new ApiError("Unreachable", NO_ANSWER + doubt);
  });
  const answer: unknown = await response.json().catch(() => undefined);
  if (response.ok && answer !== undefined) return answer as Answer<R>;
  const { code = "Unreachable", message } = (answer ?? {}) as { code?: string; message?: string };
  // The refusal of a request from before a new sign-in says nothing about that one.
  if (response.status === 401 && route !== "POST /session" && csrfToken === (signIn.value?.csrfToken ?? "")) {
    if (signIn.value) signInEnded.set(signInEnded.value ?? reasonOfEnd(message));
    else signIn.set(null);
  }
  throw new ApiError(
    code,
    message ?? `The response (status ${response.status}) did not come from a broker. Check the proxy.`,
  );
}

/** A call that changes something. One that fails may have done so too. */
export function change<R extends Route>(route: R, request: Request<R>): Promise<Answer<R>> {
  return call(route, request).finally(() => changeCount.set(changeCount.value + 1));
}

/** For what belongs to no station: schemas and users. */
export function mayChange(): boolean {
  return signIn.value?.userType !== "viewer";
}

/** An earlier release allowed users named "." and "..". They can only be removed here. */
export const fitsInPath = (name: string): boolean => name !== "." && name !== "..";
