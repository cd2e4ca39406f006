// Calls to a named service on one particular broker. They need no leader and no majority, unlike those of router.ts.

import assert from "node:assert/strict";
import { BrokerError } from "../../base/errors.ts";
import type { Calls, RpcMessage } from "./calls.ts";
import { encodeRequest, type MethodName, methodOf, serviceIdOf, type ServiceName } from "./peer-wire.ts";

/** A service's request and reply for each method. Both are sent as JSON. */
type MethodTable<Methods> = { [Method in keyof Methods]: { request: object; reply: unknown } };

/** A handler returns this to send bytes beside its JSON reply. */
export class ReplyWithBytes<Value> implements RpcMessage<Value> {
  readonly value: Value;
  readonly bytes: readonly Buffer[];

  constructor(value: Value, bytes: readonly Buffer[]) {
    this.value = value;
    this.bytes = bytes;
  }
}

type Handled<Reply> = Reply | Promise<Reply | ReplyWithBytes<Reply>>;

export type Handlers<Methods extends MethodTable<Methods>> = {
  readonly [Method in keyof Methods]: (request: Methods[Method]["request"]) => Handled<Methods[Method]["reply"]>;
};

/** A call is one attempt. It rejects with the handler's error, or with a retryable one if no answer comes in time. */
export interface PeerService<Methods extends MethodTable<Methods>> {
  call<Method extends keyof Methods & string>(
    broker: number,
    method: Method,
    request: Methods[Method]["request"],
  ): Promise<Methods[Method]["reply"]>;
  callForBytes<Method extends keyof Methods & string>(
    broker: number,
    method: Method,
    request: Methods[Method]["request"],
    /** Added to the service's timeout. */
    extraMs?: number,
  ): Promise<RpcMessage<Methods[Method]["reply"]>>;
}

export class PeerRpc {
  readonly #self: number;
  readonly #calls: Pick<Calls, "send">;
  /** By service id. */
  readonly #servers = new Map<number, (request: RpcMessage) => Promise<RpcMessage>>();

  constructor(self: number, calls: Pick<Calls, "send">) {
    this.#self = self;
    this.#calls = calls;
  }

  /** Serves `service` on this broker, and returns the way to call it on any broker, this one included. */
  register<Service extends ServiceName, Methods extends MethodTable<Methods> & Record<MethodName<Service>, unknown>>(
    service: Service,
    timeoutMs: number,
    handlers: Handlers<Methods>,
  ): PeerService<Methods> {
    const id = serviceIdOf(service);
    assert(!this.#servers.has(id), `the service "${service}" is registered twice`);
    const serve = async ({ value }: RpcMessage): Promise<RpcMessage> => {
      const request = value as object;
      const method = methodOf(service, request) as keyof Methods | undefined;
      if (method === undefined) {
        const problem = `Broker ${this.#self} does not know this request to its ${service} service.`;
        throw new BrokerError("Unsupported", `${problem} Finish upgrading the cluster.`);
      }
      const reply = await handlers[method](request);
      return reply instanceof ReplyWithBytes ? reply : { value: reply, bytes: [] };
    };
    this.#servers.set(id, serve);

    const callForBytes = (broker: number, method: string, request: object, extraMs = 0): Promise<RpcMessage> => {
      const message = { value: encodeRequest(service, method, request), bytes: [] };
      return broker === this.#self ? serve(message) : this.#calls.send(broker, id, message, timeoutMs + extraMs);
    };
    return {
      callForBytes,
      call: async (broker, method, request) => (await callForBytes(broker, method, request)).value,
    };
  }

  /** Answers another broker's request. Undefined if `target` is not a service's id, and so is a Raft group. */
  serve(target: number, request: RpcMessage): Promise<RpcMessage> | undefined {
    return this.#servers.get(target)?.(request);
  }
}
