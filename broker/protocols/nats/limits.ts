// What one client may cost the broker, and what happens past each limit.

import { MESSAGE_BYTES_MAX } from "../../contract/index.ts";

export interface Limits {
  /** That have logged in. Further connections are told so and closed. */
  readonly connections: number;
  /** Connections that have yet to log in. The oldest give way. */
  readonly anonymousConnections: number;
  /** A longer protocol line is an error that ends the connection. */
  readonly lineBytes: number;
  /** Headers and payload together. A larger message is an error that ends the connection. */
  readonly messageBytes: number;
  /** Of a request to the broker itself, such as a JetStream call, whose JSON is parsed in one step. */
  readonly requestBytes: number;
  /** For each connection. Further ones are refused. */
  readonly subscriptions: number;
  /** Of those, the ones with wildcards, since every answer is compared with each. */
  readonly wildcardSubscriptions: number;
  /** For each connection. Further ones get status 409. */
  readonly waitingPulls: number;
  /** With this many requests unanswered, the connection is not read until one ends. */
  readonly requests: number;
  /** With this much unsent, the connection is not read and its pulls take no messages. */
  readonly outputPauseBytes: number;
  /** With this much unsent, the connection is closed. */
  readonly outputCloseBytes: number;
  /** For the handshakes of TLS and WebSocket, and as much again for the login. */
  readonly handshakeMs: number;
  /** A client that is silent through two pings is dropped. */
  readonly pingIntervalMs: number;
  /** How long a closing connection waits for answers in flight, and then for the client to take them. */
  readonly closeMs: number;
}

export const LIMITS: Limits = {
  connections: 10_000,
  anonymousConnections: 2048,
  lineBytes: 4096,
  messageBytes: MESSAGE_BYTES_MAX,
  requestBytes: 1024 * 1024,
  subscriptions: 10_000,
  wildcardSubscriptions: 256,
  waitingPulls: 2048,
  requests: 1024,
  outputPauseBytes: 1024 * 1024,
  outputCloseBytes: MESSAGE_BYTES_MAX + 8 * 1024 * 1024,
  handshakeMs: 10_000,
  pingIntervalMs: 60_000,
  closeMs: 2000,
};
