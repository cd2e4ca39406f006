// The consumer group that holds a webhook's position. No client can give a group such a name, so none can reach it.

/** Lists the webhooks that a message has been through. */
export const VIA_HEADER = "railhead-via";

const GROUP = /^webhook:([a-z0-9_.-]{1,128}):(\d{1,15})$/;

interface WebhookKey {
  readonly name: string;
  /** Tells it from earlier webhooks of its name. */
  readonly id: number;
}

export function groupOfWebhook({ name, id }: WebhookKey): string {
  return `webhook:${name}:${id}`;
}

/** Undefined for an ordinary group. */
export function webhookOfGroup(group: string): WebhookKey | undefined {
  const [, name, id] = GROUP.exec(group) ?? [];
  return name === undefined ? undefined : { name, id: Number(id) };
}
