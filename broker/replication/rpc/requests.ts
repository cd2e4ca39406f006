/** How long a request is held while its Raft group has no leader. */
export const LEADER_TIMEOUT_MS = 20_000;

/** Any one request of a table, with its method's name. */
export type RequestOf<Requests extends { [Method in keyof Requests]: { request: object } }> = {
  [Method in keyof Requests]: { readonly method: Method } & Requests[Method]["request"];
}[keyof Requests];

/** The slowest link between brokers on which a large message still gets through. */
const SLOWEST_BYTES_PER_MS = 4096;

/** How much longer an attempt may take for carrying so many bytes. */
export const transferMsOf = (bytes: number): number => Math.floor(bytes / SLOWEST_BYTES_PER_MS);
