// What HTTP clients may cost the broker.

const KIB = 1024;
const MIB = 1024 * KIB;

export const LIMITS = {
  /** That have carried a request with a valid token. On further ones such a request gets status 429. */
  connections: 10_000,
  /** All other connections. The oldest give way. */
  anonymousConnections: 1024,
  /** With this many unanswered, a connection that sends a request behind another is closed. */
  requests: 20_000,
  /** The request line and the headers together. */
  headerBytes: 16 * KIB,
  /** The body of a login, a refresh or a request for messages. */
  requestBytes: 16 * KIB,
  settleBytes: MIB,
  batchBytes: 8 * MIB,
  /** About what a request holds besides its headers and body. */
  requestOverheadBytes: 4 * KIB,
  handshakeMs: 10_000,
  /** For a client to send its whole request, and to take some of its answer. */
  requestMs: 60_000,
  /** Longer than load balancers keep an idle connection, so that they are the ones to close it. */
  keepAliveMs: 72_000,
  /** How long a stopping broker waits for answers in flight. */
  closeMs: 2000,
} as const;
