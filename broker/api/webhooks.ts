import { isDeepStrictEqual } from "node:util";
import { BrokerError, hasCode } from "../base/errors.ts";
import {
  parseName,
  parseWebhookHeaders,
  parseWebhookSecret,
  parseWebhookSettings,
  parseWebhookUrl,
  requireExpected,
  revisionOf,
  type StoredWebhook,
  type WebhookEdit,
} from "../catalog/state/index.ts";
import type { Access } from "../auth/access.ts";
import type { WebhookOutcome, WebhookRequest, Webhooks } from "../contract/index.ts";
import type { ClusterMonitor } from "../cluster/monitor.ts";
import { parsePosition } from "../partition/read/positions.ts";
import { planEdit } from "../webhooks/edit-plan.ts";
import { ensureEncryptionKey, type EncryptionDependencies } from "../webhooks/encryption.ts";
import { ensureGroupOf } from "../webhooks/group.ts";
import type { WebhookHost } from "../webhooks/host.ts";
import { shown } from "../webhooks/status.ts";
import type { PartitionDirectory } from "../partition/rpc/directory.ts";
import { groupOfWebhook } from "../base/group-names/webhook-group.ts";
import { findEverywhere } from "./groups/group-partitions.ts";
import { fixedStart } from "./groups/fixed-start.ts";

/** An edit is planned again when another has changed the secrets under it. */
const PUT_ATTEMPTS = 5;

export interface WebhooksDependencies extends EncryptionDependencies {
  readonly partitions: PartitionDirectory;
  readonly monitor: ClusterMonitor;
  readonly webhookHost: WebhookHost;
}

export function webhooksOf(deps: WebhooksDependencies, access: Access): Webhooks {
  const { catalog, monitor } = deps;

  /** The webhook's name, once the catalog is current and the user may change webhooks. */
  async function authorised(text: string): Promise<string> {
    const name = parseName("webhook", text);
    await catalog.sync();
    access.requireManager("manage webhooks");
    return name;
  }

  async function observe(): Promise<void> {
    await catalog.sync();
    access.requireObserver("see webhooks");
  }

  /** To whoever may not see its station, it is not there. */
  function visible(name: string): StoredWebhook {
    const webhook = catalog.state.webhooks.get(name);
    if (webhook && access.may("use", webhook.station)) return webhook;
    throw new BrokerError("WebhookNotFound", `Webhook "${name}" does not exist.`);
  }

  /** What a plan takes as given. */
  function basisOf(name: string): string {
    const webhook = catalog.state.webhooks.get(name);
    return [webhook?.id, revisionOf(webhook), catalog.state.encryption?.keyId].join();
  }

  async function putOnce(name: string, request: WebhookRequest, dryRun: boolean): Promise<WebhookOutcome> {
    const edit = parseEdit(request);
    const start = parsePosition(request.start ?? { last: 0 });
    const { expected = {} } = request;
    const before = catalog.state.webhooks.get(name);
    if (before) access.require("read", before.station);
    const plan = planEdit(deps, name, before, edit);
    const { changes, after } = plan;
    const { station } = after;
    access.require("read", station);
    requireExpected(name, before, expected);
    if (dryRun || changes.length === 0) return { webhook: shown(after), created: !before, changes };
    access.requireUnmanaged("webhook", name);

    const addresses = await deps.partitions.current(access, "read", station);
    const starts = before ? null : await Promise.all(addresses.map((address) => fixedStart(catalog, start, address)));
    const beginning = starts && { starts, group: addresses[0]?.raftGroup ?? 0 };
    const auditEvent = access.auditEvent(before ? "update" : "create", "webhook", name, changes.join(", "));
    const command = plan.command(await ensureEncryptionKey(deps), beginning, expected);
    const created = await catalog.change(command, { ...auditEvent, station });
    const webhook = catalog.state.webhook(name);
    // Its sender would do this too. But until then, retention by acknowledgement would not wait for a new webhook,
    // and an old filter would skip messages for good.
    if (created || !isDeepStrictEqual(before?.settings.headerFilter, webhook.settings.headerFilter))
      await Promise.all(addresses.map((address) => ensureGroupOf(webhook, address)));
    return { webhook: shown(webhook), created, changes };
  }

  return {
    async put(text, request, { dryRun = false } = {}) {
      const name = await authorised(text);
      for (let attempt = 0; attempt < PUT_ATTEMPTS; attempt++) {
        const basis = basisOf(name);
        try {
          return await putOnce(name, request, dryRun);
        } catch (error) {
          if (!hasCode(error, "Conflict") || basisOf(name) === basis) throw error;
        }
      }
      throw new BrokerError("Unavailable", `Webhook "${name}" is being changed concurrently. Retry the request.`);
    },
    async remove(text) {
      const { name, id, station } = visible(await authorised(text));
      access.require("read", station);
      access.requireUnmanaged("webhook", name);
      await catalog.change(
        { op: "removeWebhook", name, id },
        { ...access.auditEvent("remove", "webhook", name), station },
      );
    },
    async retry(text) {
      const webhook = visible(await authorised(text));
      const { name, station, settings } = webhook;
      const addresses = await deps.partitions.current(access, "read", station);
      if (settings.paused) throw new BrokerError("Conflict", `Webhook "${name}" is paused. Resume it first.`);
      const group = groupOfWebhook(webhook);
      const found = await findEverywhere(addresses, group);
      await catalog.recordAuditEvent({ ...access.auditEvent("retry", "webhook", name), station });
      await deps.webhookHost.endHold(webhook);
      await Promise.all(found.map(({ address, id }) => address.ask("endBackoff", () => ({ group, id }))));
    },
    async get(text) {
      await observe();
      const webhook = visible(parseName("webhook", text));
      return (await monitor.webhookReporter())(webhook);
    },
    async list() {
      await observe();
      const webhooks = [...catalog.state.webhooks.values()].filter(({ station }) => access.may("use", station));
      return webhooks.length === 0 ? [] : webhooks.map(await monitor.webhookReporter());
    },
  };
}

function parseEdit({ station, url, secret, headers, settings = {} }: WebhookRequest): WebhookEdit {
  return {
    ...(station !== undefined && { station: parseName("station", station) }),
    ...(url !== undefined && { url: parseWebhookUrl(url) }),
    ...(secret !== undefined && { secret: parseWebhookSecret(secret) }),
    ...(headers !== undefined && { headers: parseWebhookHeaders(headers) }),
    settings: parseWebhookSettings(settings),
  };
}
