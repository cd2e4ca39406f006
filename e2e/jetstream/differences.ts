// Where Railhead means to answer otherwise than nats-server. Each is a row of "Differences from nats-server" in
// docs/reference/jetstream.md, and a scenario shows it with `differs`.

export const DIFFERENCES = [
  // Streams
  "Names",
  "Interest without consumers",
  "Lenient settings",
  "Conditions",
  "Purge beyond the end",
  "Times in a mirror",
  "Origins that are queues",
  "External origins",
  // Consumers
  "Default ack policy",
  "Unsupported consumer settings",
] as const;

export type Difference = (typeof DIFFERENCES)[number];
