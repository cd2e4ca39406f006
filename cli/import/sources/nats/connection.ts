// One connection to a server's JetStream API. It is made again at the next call after it has been lost.

import { type ConnectionOptions, connect, errors, type NatsConnection } from "nats-transport";
import { z } from "zod";
import { messageOf } from "../../../../broker/base/errors.ts";
import { SourceUnavailable } from "../../source.ts";

export const TIMEOUT_MS = 15_000;
const CONNECT_TIMEOUT_MS = 10_000;
export const STREAM_NOT_FOUND = 10059;

const apiError = z.object({ code: z.number(), err_code: z.number().default(0), description: z.string().default("") });

export class JetStreamError extends Error {
  readonly number: number;

  constructor(call: string, { err_code, description }: z.output<typeof apiError>) {
    super(`The source answered ${call} with: ${description} (${err_code}).`);
    this.number = err_code;
  }
}

export const hasNumber = (error: unknown, number: number): boolean => {
  const found = error instanceof SourceUnavailable ? error.cause : error;
  return found instanceof JetStreamError && found.number === number;
};

export interface Login {
  readonly server: string;
  readonly options: ConnectionOptions;
  /** What to check if the login is refused. */
  readonly advice: string;
}

export class JetStream {
  readonly #login: Login;
  #connecting: Promise<NatsConnection> | undefined;

  constructor(login: Login) {
    this.#login = login;
  }

  connection(): Promise<NatsConnection> {
    return (this.#connecting ??= this.#connect().then(
      (connection) => {
        void connection.closed().then(() => (this.#connecting = undefined));
        return connection;
      },
      (error: unknown) => {
        this.#connecting = undefined;
        throw error;
      },
    ));
  }

  async call<Shape extends z.ZodType>(call: string, body: object | undefined, shape: Shape): Promise<z.output<Shape>> {
    const connection = await this.connection();
    const reply = await connection
      .request(`$JS.API.${call}`, body ? JSON.stringify(body) : "", { timeout: TIMEOUT_MS })
      .catch((cause: unknown) => this.#explain(call, cause));
    const answer = reply.json<{ error?: unknown }>();
    if (answer.error) {
      const error = apiError.parse(answer.error);
      const cause = new JetStreamError(call, error);
      // A stream that has gone will not be in the next inventory.
      const mayPass = error.code === 503 || error.err_code === STREAM_NOT_FOUND;
      throw mayPass ? new SourceUnavailable(cause.message, { cause }) : cause;
    }
    const parsed = shape.safeParse(answer);
    if (parsed.success) return parsed.data;
    throw new Error(`The source's answer to ${call} is not as expected: ${z.prettifyError(parsed.error)}`);
  }

  /** Every page of a list. One that lacks items, because their servers are down, would pass for whole, and is refused. */
  async list<Item extends z.ZodType>(call: string, key: string, item: Item): Promise<z.output<Item>[]> {
    const shape = z.looseObject({ total: z.number(), missing: z.array(z.string()).nullish() });
    const items: z.output<Item>[] = [];
    for (;;) {
      const page = await this.call(call, { offset: items.length }, shape);
      if (page.missing?.length)
        throw new SourceUnavailable(`At the source, these have no leader: ${page.missing.join(", ")}.`);
      const found = z.array(item).parse(page[key] ?? []);
      items.push(...found);
      if (found.length === 0 || items.length >= page.total) return items;
    }
  }

  async close(): Promise<void> {
    await (await this.#connecting?.catch(() => undefined))?.close();
  }

  #explain(call: string, cause: unknown): never {
    const { server } = this.#login;
    const inner = cause instanceof Error ? cause.cause : undefined;
    if ([cause, inner].some((one) => one instanceof errors.PermissionViolationError))
      throw new Error(`The source does not let this user call $JS.API.${call}.`, { cause });
    const isUnanswered = cause instanceof errors.RequestError && cause.isNoResponders();
    const why = isUnanswered ? "JetStream is off for this account, or has no leader" : messageOf(cause);
    throw new SourceUnavailable(`The source at ${server} did not answer ${call}: ${why}.`, { cause });
  }

  async #connect(): Promise<NatsConnection> {
    const { server, options, advice } = this.#login;
    const own = { servers: server, reconnect: false, ignoreClusterUpdates: true, noAsyncTraces: true };
    try {
      return await connect({ name: "railhead-import", timeout: CONNECT_TIMEOUT_MS, ...own, ...options });
    } catch (cause) {
      if (cause instanceof errors.AuthorizationError || cause instanceof errors.UserAuthenticationExpiredError)
        throw new Error(`The source at ${server} refused the login. ${advice}`, { cause });
      const why = cause instanceof errors.TimeoutError ? "the server sent no NATS greeting" : messageOf(cause);
      throw new SourceUnavailable(`Cannot connect to the source at ${server}: ${why}.`, { cause });
    }
  }
}
