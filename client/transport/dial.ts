// Opens a socket to a broker, whose name may stand for several.

import dns from "node:dns";
import { connect as connectTcp, type LookupFunction, type Socket } from "node:net";
import { connect as connectTls, type ConnectionOptions } from "node:tls";

/** For each address of a name but the last. Node's own 250 ms would give up on a distant broker. */
const CONNECT_ATTEMPT_TIMEOUT_MS = 1000;

export interface Endpoint {
  readonly host: string;
  readonly port: number;
  readonly tls: ConnectionOptions | undefined;
}

/** Begins anywhere among the addresses. A frozen broker still takes connections, and must not get every try. */
const lookup: LookupFunction = (host, options, found) =>
  dns.lookup(host, { ...options, all: true }, (error, addresses) => {
    if (error) return found(error, []);
    const first = Math.floor(Math.random() * addresses.length);
    found(null, [...addresses.slice(first), ...addresses.slice(0, first)]);
  });

export function dial({ host, port, tls }: Endpoint): Socket {
  const address = {
    host,
    port,
    lookup,
    autoSelectFamily: true,
    autoSelectFamilyAttemptTimeout: CONNECT_ATTEMPT_TIMEOUT_MS,
  };
  return tls ? connectTls({ ...tls, ...address, ALPNProtocols: ["h2"] }) : connectTcp(address);
}
