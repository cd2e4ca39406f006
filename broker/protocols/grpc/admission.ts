// Keeps an unauthenticated client from making the broker hold its bytes. Nothing of a call to one of Railhead's own
// services is read until it has logged in. Reflection and health need no login, and are limited instead.

import { AUTHORIZATION_KEY, readAuthorization } from "../../../proto/index.ts";
import { BrokerError, toBrokerError } from "../../base/errors.ts";
import type { Broker, Logger, Session } from "../../contract/index.ts";
import { toStatus } from "./calls.ts";
import type { RequestListener, ServerCall } from "./server-call.ts";
import type { GrpcServer } from "./server.ts";

/** Reflection's answer repeats its request, so the size of a request bounds that too. */
const UNAUTHENTICATED = { callsMax: 32, requestsMax: 200, requestBytesMax: 2048, timeoutMs: 30_000 };

/** A request beyond this is refused by its prefix, and is never held. */
const READ_BYTES_MAX = 16 * 1024;

/** Registers a method whose handler is given only calls that have logged in. */
export type RegisterAuthenticated = (path: string, handle: (call: ServerCall, session: Session) => void) => void;

async function login(broker: Pick<Broker, "login">, call: ServerCall): Promise<Session> {
  const credentials = readAuthorization(call.headers[AUTHORIZATION_KEY] ?? "");
  if (credentials) return broker.login(credentials.user, credentials.password, call.remoteAddress);
  const remedy = `Send the metadata "${AUTHORIZATION_KEY}: Basic <base64 of user:password>".`;
  throw new BrokerError("Unauthenticated", `The call has no credentials. ${remedy}`);
}

export function requireLogin(server: GrpcServer, broker: Pick<Broker, "login">, logger: Logger): RegisterAuthenticated {
  return (path, handle) =>
    server.register(path, (call, connection) => {
      const checking = login(broker, call);
      (connection && AUTHORIZATION_KEY in call.headers ? connection.during(checking) : checking)
        .then((session) => {
          if (!call.isOpen) return;
          connection?.logIn(session);
          call.user = session;
          handle(call, session);
        })
        .catch((thrown: unknown) => {
          const error = toBrokerError(thrown);
          if (error.code === "Internal") logger.error({ err: thrown, method: path }, "A login failed.");
          call.end(toStatus(error));
        });
    });
}

export class UnauthenticatedCalls {
  /** Those that have yet to finish sending or, if they stream requests, to read the answers. */
  readonly #calls = new Set<ServerCall>();

  /** Reads the call within the limits, and ends it if it exceeds one. */
  read(call: ServerCall, listener: RequestListener, { streamsRequests }: { streamsRequests: boolean }): void {
    const { callsMax, requestsMax, requestBytesMax, timeoutMs } = UNAUTHENTICATED;
    const refuse = (limit: string): void =>
      call.end(toStatus(new BrokerError("LimitExceeded", `Calls without a login ${limit}.`)));
    if (!call.isOpen) return;
    if (this.#calls.size >= callsMax) return refuse(`are taken ${callsMax} at a time`);
    this.#calls.add(call);
    const timer = setTimeout(() => refuse(`have ${timeoutMs} ms to send`), timeoutMs).unref();
    const leave = (): void => {
      this.#calls.delete(call);
      clearTimeout(timer);
    };
    call.signal.addEventListener("abort", leave);
    let requests = 0;
    call.read(
      {
        onRequest(request) {
          if (++requests > requestsMax) refuse(`may send ${requestsMax} requests`);
          else if (request.length > requestBytesMax) refuse(`may have ${requestBytesMax} bytes in a request`);
          else listener.onRequest(request);
        },
        onEnd() {
          if (!streamsRequests) leave();
          listener.onEnd();
        },
      },
      { bytesMax: READ_BYTES_MAX },
    );
  }
}
