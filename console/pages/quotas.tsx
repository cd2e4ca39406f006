import type { VNode } from "preact";
import { type Answer, change, fitsInPath, mayChange, type User } from "../api.ts";
import { bytes, count } from "../format.ts";
import { Dialog, openDialog } from "../parts/dialog.tsx";
import { Amount, Check, Row, SIZE_UNITS } from "../parts/fields.tsx";
import { Badge, Card } from "../parts/layout.tsx";
import { Await, Empty } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { useDraft } from "../state/draft.ts";
import { SLOW_POLL_MS, useRoute } from "../state/load.ts";

type Usage = Answer<"GET /quotas">[number];
type QuotaName = Exclude<keyof Usage, "user">;

const QUOTAS: Record<QuotaName, { title: string; hint: string; isSize?: true }> = {
  connections: { title: "Connections", hint: "Per broker." },
  partitions: { title: "Partitions", hint: "Created by this user." },
  groups: { title: "Groups", hint: "Created by this user." },
  bytesPerSecond: {
    title: "Bytes per second",
    hint: "Published per broker. Faster producers are throttled.",
    isSize: true,
  },
  storedBytes: { title: "Stored bytes", hint: "In this user's partitions, per broker.", isSize: true },
};
const QUOTA_NAMES = Object.keys(QUOTAS) as QuotaName[];

function cellOf(usage: Usage, quota: QuotaName): VNode {
  const { used, limit, isDefault } = usage[quota];
  const format = QUOTAS[quota].isSize ? bytes : count;
  const text = `${format(used)} of ${format(limit)}`;
  if (used > 0 && used >= limit) return <Badge tone="warning">{text}</Badge>;
  return <span class={isDefault ? "muted" : undefined}>{text}</span>;
}

export function QuotasCard({ users }: { users: readonly User[] }): VNode {
  const byName = new Map(users.map((user) => [user.name, user]));
  const actionOf = (usage: Usage): VNode | false =>
    mayChange() &&
    fitsInPath(usage.user) &&
    byName.get(usage.user)?.manager === "" && (
      <button aria-label={`Set the quotas of ${usage.user}`} onClick={() => openDialog(<QuotasForm usage={usage} />)}>
        Set
      </button>
    );
  return (
    <Await loaded={useRoute("GET /quotas", {}, SLOW_POLL_MS)}>
      {(all) => (
        <Card title="Quotas">
          <Table
            label="Quotas"
            rows={all.filter(({ user }) => byName.has(user)).sort((a, b) => a.user.localeCompare(b.user))}
            keyOf={({ user }) => user}
            empty={<Empty title="No usage yet" />}
            columns={[
              { title: "User", cell: ({ user }) => <strong>{user}</strong> },
              ...QUOTA_NAMES.map((quota) => ({
                title: QUOTAS[quota].title,
                cell: (usage: Usage) => cellOf(usage, quota),
              })),
              { title: "", kind: "actions", cell: actionOf },
            ]}
          />
        </Card>
      )}
    </Await>
  );
}

function QuotasForm({ usage }: { usage: Usage }): VNode {
  const each = <Value,>(valueOf: (quota: QuotaName) => Value) =>
    Object.fromEntries(QUOTA_NAMES.map((quota) => [quota, valueOf(quota)])) as Record<QuotaName, Value>;
  const [limits, bindLimit] = useDraft(each((quota) => usage[quota].limit));
  const [defaults, bindDefault] = useDraft(each((quota) => usage[quota].isDefault));
  async function act(): Promise<string> {
    const quotas = each((quota) => (defaults[quota] ? undefined : limits[quota]));
    await change("PATCH /users/:user", { user: usage.user, body: { quotas } });
    return `Saved the quotas of ${usage.user}.`;
  }
  return (
    <Dialog title={`Quotas of ${usage.user}`} verb="Save" act={act}>
      <p>Lowering a quota does not remove anything that the user already has.</p>
      {QUOTA_NAMES.map((quota) => {
        const { title, hint, isSize } = QUOTAS[quota];
        return (
          <Row key={quota}>
            <Check label={`${title}: use the default`} {...bindDefault(quota)} />
            {!defaults[quota] && (
              <Amount label={title} hint={hint} units={isSize && SIZE_UNITS} {...bindLimit(quota)} />
            )}
          </Row>
        );
      })}
    </Dialog>
  );
}
