import {
  type AdminClient,
  generateWebhookSecret,
  RailheadError,
  type WebhookRequest,
  type WebhookSettings,
} from "../../client/index.ts";
import { counted, formatTime } from "../output/format.ts";
import { confirmFilter } from "../group/confirm-filter.ts";
import { requireUnmanaged } from "../managed.ts";
import { answer, type OutputOptions } from "../output/output.ts";
import { confirm } from "../output/terminal.ts";
import { startOf, type StartOptions } from "../values.ts";
import { requestOf, type WebhookFlags } from "./request.ts";

interface Options extends OutputOptions, WebhookFlags, StartOptions {
  readonly yes?: true;
}

export const shownOnce = (secret: string | undefined): string =>
  secret === undefined ? "" : ` Its signing secret, shown only now: ${secret}`;

/** The service would make one that is missing. */
async function edit(
  client: AdminClient,
  text: string,
  request: (before: WebhookSettings) => WebhookRequest | Promise<WebhookRequest>,
) {
  const { name, settings } = await client.webhooks.get(text);
  await requireUnmanaged(client, "webhook", name);
  return client.webhooks.put(name, await request(settings));
}

export async function create(
  { webhooks }: AdminClient,
  name: string,
  station: string,
  options: Options,
): Promise<void> {
  if (options.url === undefined && options.urlFile === undefined) throw new Error("Give --url or --url-file.");
  const request = await requestOf(options);
  if ((await webhooks.list()).some((webhook) => webhook.name === name.toLowerCase()))
    throw new RailheadError("Conflict", `Webhook "${name}" exists. See: railhead webhook update -h`);
  const generated = request.secret === undefined ? generateWebhookSecret() : undefined;
  const { webhook } = await webhooks.put(name, {
    ...request,
    station,
    secret: request.secret ?? generated,
    start: startOf(options),
  });
  const made = `Created webhook ${webhook.name}, from station ${webhook.station} to ${webhook.endpoint}.`;
  answer(options, { ...webhook, secret: generated }, made + shownOnce(generated));
}

export async function update(client: AdminClient, name: string, options: Options): Promise<void> {
  const { webhook, changes } = await edit(client, name, async (before) => {
    const request = await requestOf(options, before);
    await confirmFilter(options, `webhook ${name}`, request.settings?.headerFilter, before.headerFilter);
    return request;
  });
  answer(
    options,
    webhook,
    changes.length === 0 ? "Nothing changed." : `Changed ${webhook.name}: ${changes.join(", ")}`,
  );
}

export async function pause(client: AdminClient, name: string, options: Options): Promise<void> {
  const { webhook } = await edit(client, name, () => ({ settings: { paused: true } }));
  answer(options, webhook, `Paused ${webhook.name}. Its messages wait, for as long as the station keeps them.`);
}

export async function resume(client: AdminClient, name: string, options: Options): Promise<void> {
  const { webhook } = await edit(client, name, () => ({ settings: { paused: false } }));
  answer(options, webhook, `Resumed ${webhook.name}.`);
}

export async function rotate(client: AdminClient, name: string, options: Options): Promise<void> {
  const request = await requestOf(options);
  const generated = request.secret === undefined ? generateWebhookSecret() : undefined;
  const { webhook, changes } = await edit(client, name, () => ({ ...request, secret: request.secret ?? generated }));
  const { rotatedAtMs, settings } = webhook;
  const until =
    settings.secretOverlapMs === 0 ? "no more" : `too until ${formatTime(rotatedAtMs + settings.secretOverlapMs)}`;
  const said =
    changes.length === 0 ? "It has that secret already." : `The old secret of ${webhook.name} signs ${until}.`;
  answer(options, { ...webhook, secret: generated }, said + shownOnce(generated));
}

export async function retry(client: AdminClient, text: string, options: Options): Promise<void> {
  const { name } = await client.webhooks.get(text);
  await client.webhooks.retry(name);
  answer(options, { retried: name }, `Webhook ${name} sends its failed messages again now.`);
}

export async function remove(client: AdminClient, text: string, options: Options): Promise<void> {
  const { name, status } = await client.webhooks.get(text);
  await requireUnmanaged(client, "webhook", name);
  await confirm(
    options,
    `This deletes webhook ${name} and its dead letters. It has ${counted(status.waiting, "message")} to send.`,
  );
  await client.webhooks.remove(name);
  answer(options, { deleted: name }, `Deleted webhook ${name}.`);
}
