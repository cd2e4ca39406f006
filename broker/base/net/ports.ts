// The ports that a broker listens on. This file imports nothing, so that the command line can use it at no cost.

export const BASE_PORTS = {
  client: 6666,
  grpc: 6700,
  peer: 6222,
  monitoring: 7777,
  rest: 4444,
  webSocket: 7770,
  console: 9000,
} as const;

export type Ports = Readonly<Record<keyof typeof BASE_PORTS, number>>;

/** The largest offset that leaves every port a legal one. */
export const PORT_OFFSET_MAX = 65_535 - Math.max(...Object.values(BASE_PORTS));

/** How far apart the offsets of several brokers on one machine are. */
export const PORT_OFFSET_STEP = 100;

export function portsAt(offset: number): Ports {
  return Object.fromEntries(Object.entries(BASE_PORTS).map(([name, port]) => [name, port + offset])) as Ports;
}

/** `HOST:PORT`, with an IPv6 address in brackets. */
export function formatAddress(host: string, port: number): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Undefined unless the text is `HOST:PORT`. */
export function parseAddress(text: string): { host: string; port: number } | undefined {
  const match = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text);
  const host = match?.[1] ?? match?.[2];
  const port = Number(match?.[3]);
  return host !== undefined && port >= 1 && port <= 65_535 ? { host, port } : undefined;
}
