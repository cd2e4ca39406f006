// The consumer group that holds a route's position. No client can give a group such a name, so none can reach it.

import { webhookOfGroup } from "./webhook-group.ts";

const GROUP = /^route:([a-z0-9_.-]{1,128}):(\d{1,15})$/;

interface RouteKey {
  readonly name: string;
  /** Tells it from earlier routes of its name. */
  readonly id: number;
}

export function groupOfRoute({ name, id }: RouteKey): string {
  return `route:${name}:${id}`;
}

/** Undefined for any other group. */
export function routeOfGroup(group: string): RouteKey | undefined {
  const [, name, id] = GROUP.exec(group) ?? [];
  return name === undefined ? undefined : { name, id: Number(id) };
}

/** Whether the group is a webhook's or a route's, which only the broker uses. */
export function isInternalGroup(group: string): boolean {
  return (webhookOfGroup(group) ?? routeOfGroup(group)) !== undefined;
}
