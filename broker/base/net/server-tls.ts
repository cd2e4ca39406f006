// What a port needs in order to speak TLS.

import type { SecureContextOptions, Server, TlsOptions } from "node:tls";

export interface ServerTls {
  /** The certificate, key and client authority as they now stand. */
  readonly options: SecureContextOptions;
  /** Whether a client must show a certificate that `options.ca` has signed. */
  readonly requireClientCertificate: boolean;
  /** Calls back whenever `options` has changed. Open connections keep what they have. Returns the way to stop. */
  onReload(listener: () => void): () => void;
}

/** How long a connection may take over its handshake. */
const HANDSHAKE_TIMEOUT_MS = 10_000;

/** For `tls.createServer` or `https.createServer`. */
export function serverOptions({ options, requireClientCertificate }: ServerTls): TlsOptions {
  return { ...options, requestCert: requireClientCertificate, handshakeTimeout: HANDSHAKE_TIMEOUT_MS };
}

/** Keeps the server's certificate current until it closes. */
export function followReloads<TlsServer extends Server>(server: TlsServer, tls: ServerTls): TlsServer {
  return server.once(
    "close",
    tls.onReload(() => server.setSecureContext(tls.options)),
  );
}
