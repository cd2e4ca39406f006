// The groups of REST's `consume/batch`, as Memphis names them. The broker acknowledges for their clients.

const GATEWAY_GROUP = "rest-gateway";

export function gatewayGroupOf(consumerGroup: string): string {
  return consumerGroup === "" ? GATEWAY_GROUP : `${consumerGroup}-${GATEWAY_GROUP}`;
}

export function isGatewayGroup(name: string): boolean {
  return name === GATEWAY_GROUP || name.endsWith(`-${GATEWAY_GROUP}`);
}
