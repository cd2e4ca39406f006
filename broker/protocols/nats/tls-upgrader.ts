// Starts TLS on sockets that have been accepted already, with the certificates as they now stand.

import type { Socket } from "node:net";
import { createServer, type Server, type TLSSocket } from "node:tls";
import type { Logger } from "../../contract/index.ts";
import { endsOf } from "../../base/net/connection-table.ts";
import type { ServerTls } from "../../base/net/server-tls.ts";

const TLS_HANDSHAKE_RECORD = 0x16;

export class TlsUpgrader {
  /** It never listens. A bare TLSSocket would let in a client whose certificate fails the check. */
  readonly #server: Server;
  /** By the two ends' addresses, which is all that ties a secured socket to the one beneath it. */
  readonly #waiting = new Map<string, (socket: TLSSocket) => void>();
  readonly close: () => void;

  constructor(tls: ServerTls, logger: Logger) {
    this.#server = createServer({
      ...tls.options,
      requestCert: tls.requireClientCertificate,
      rejectUnauthorized: true,
    });
    this.#server.on("secureConnection", (socket) => {
      const secured = this.#waiting.get(endsOf(socket));
      if (secured === undefined) socket.destroy();
      else secured(socket);
    });
    this.#server.on("tlsClientError", (error, socket) => {
      logger.info({ reason: String(socket.authorizationError ?? error.message) }, "A client's TLS handshake failed");
      socket.destroy();
    });
    this.close = tls.onReload(() => this.#server.setSecureContext(tls.options));
  }

  /** Calls neither function if the handshake fails, which closes the socket. The caller keeps the deadline. */
  admit(socket: Socket, secured: (socket: TLSSocket) => void, inClear: () => void): void {
    const onEnd = (): void => void socket.destroy();
    socket.once("end", onEnd).once("data", (first: Buffer) => {
      if (first[0] !== TLS_HANDSHAKE_RECORD) return inClear();
      const ends = endsOf(socket);
      this.#waiting.set(ends, secured);
      socket.once("close", () => this.#waiting.get(ends) === secured && this.#waiting.delete(ends));
      socket.off("end", onEnd).pause().unshift(first);
      this.#server.emit("connection", socket);
    });
  }
}
