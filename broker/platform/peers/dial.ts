// Calls one peer, at the first of its addresses that takes the connection.

import type { LookupAddress } from "node:dns";
import { connect } from "node:net";
import { errorCodeOf } from "../system-error.ts";
import { greet, type Identity, type ProvenPeer } from "./handshake.ts";
import { HANDSHAKE_TIMEOUT_MS, PeerStream } from "./peer-stream.ts";
import { connectTls, type PeerTls } from "./peer-tls.ts";

/** An attempt to reach a vanished machine would last minutes, and notice its return only at the kernel's next try. */
const CONNECT_TIMEOUT_MS = 500;

export interface Callee {
  readonly id: number;
  /** As the list of peers has it. */
  readonly host: string;
  readonly addresses: readonly LookupAddress[];
  readonly port: number;
}

async function firstReachable({ host, addresses, port }: Callee, tls: PeerTls | undefined): Promise<PeerStream> {
  let failure: unknown = new Error("The peer's host name does not resolve to an address.");
  for (const { address } of addresses) {
    const stream = new PeerStream((onread) => {
      const options = { host: address, port, onread };
      return tls ? connectTls(options, host, tls) : connect(options);
    });
    const giveUp = (): void => stream.close(new Error(`${address} did not answer in ${CONNECT_TIMEOUT_MS} ms.`));
    const deadline = setTimeout(giveUp, CONNECT_TIMEOUT_MS);
    try {
      await stream.until("connect");
      return stream;
    } catch (error) {
      failure = error;
    } finally {
      clearTimeout(deadline);
    }
  }
  throw failure;
}

export async function dial(
  callee: Callee,
  tls: PeerTls | undefined,
  self: Identity,
  signal: AbortSignal,
): Promise<{ stream: PeerStream; peer: ProvenPeer }> {
  signal.throwIfAborted();
  const stream = await firstReachable(callee, tls);
  const abandon = (): void => stream.close(new Error("The peer did not finish the handshake in time."));
  const deadline = setTimeout(abandon, signal.aborted ? 0 : HANDSHAKE_TIMEOUT_MS);
  signal.addEventListener("abort", abandon);
  let isSecuring = tls !== undefined;
  try {
    if (tls) await stream.until("secureConnect");
    isSecuring = false;
    return { stream, peer: await greet(stream, self, callee.id) };
  } catch (cause) {
    stream.close(new Error("The handshake failed.", { cause }));
    // A peer without TLS hangs up on the first bytes. One with a bad certificate is never called without TLS.
    if (!isSecuring || !tls?.allowsPlaintext || errorCodeOf(cause) !== "ECONNRESET") throw cause;
  } finally {
    clearTimeout(deadline);
    signal.removeEventListener("abort", abandon);
  }
  return dial(callee, undefined, self, signal);
}
