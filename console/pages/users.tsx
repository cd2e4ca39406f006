import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { change, fitsInPath, mayChange, type User } from "../api.ts";
import { words } from "../format.ts";
import { Dialog, openDialog } from "../parts/dialog.tsx";
import { Filter, matches, Row, Select, TextField } from "../parts/fields.tsx";
import { Card, ManagedBadge, PageHeader } from "../parts/layout.tsx";
import { Await, Empty, Notice } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { useDraft } from "../state/draft.ts";
import { editOf } from "../state/edits.ts";
import { SLOW_POLL_MS, useRoute } from "../state/load.ts";
import { QuotasCard } from "./quotas.tsx";

const TYPES = [
  ["application", "Application"],
  ["management", "Management"],
  ["viewer", "Viewer"],
] as const;

const TYPE_HINTS = {
  application: "Produces and consumes. Cannot sign in to the console.",
  management: "Also administers stations, schemas and users.",
  viewer: "Has read-only access to the console, including messages.",
};

type Rights = Record<"read" | "write" | "admin", readonly string[]>;

function rightsOf({ type, permissions }: User): Rights {
  const { read = ["*"], write = type === "viewer" ? [] : ["*"], admin = [] }: Partial<Rights> = permissions ?? {};
  return { read, write, admin };
}

function stationsOf(user: User, right: keyof Rights): string {
  const patterns = rightsOf(user)[right];
  return patterns.includes("*") ? "All stations" : patterns.join(", ") || "None";
}

function actionsOf(user: User): VNode | false {
  const { name, manager } = user;
  if (manager !== "") return <span class="muted">{manager}</span>;
  const act = (): Promise<string> => change("DELETE /users", { query: { name } }).then(() => `Removed ${name}.`);
  const removal = (
    <Dialog title={`Remove ${name}?`} verb="Remove" isDangerous act={act}>
      <p>The user's connections, tokens and console sessions end immediately.</p>
    </Dialog>
  );
  return (
    mayChange() && (
      <span class="inline">
        {fitsInPath(name) && (
          <button aria-label={`Edit ${name}`} onClick={() => openDialog(<UserForm user={user} />)}>
            Edit
          </button>
        )}
        <button class="danger" aria-label={`Remove ${name}`} onClick={() => openDialog(removal)}>
          Remove
        </button>
      </span>
    )
  );
}

export function UsersPage(): VNode {
  const [filter, setFilter] = useState("");
  return (
    <>
      <PageHeader
        title="Users"
        note="The root user is not listed. Root has all permissions, and its password is a broker setting."
      >
        <Filter label="Filter users" value={filter} onChange={setFilter} />
        {mayChange() && (
          <button class="primary" onClick={() => openDialog(<UserForm />)}>
            New user
          </button>
        )}
      </PageHeader>
      <Await loaded={useRoute("GET /users", {}, SLOW_POLL_MS)}>
        {(all) => {
          const users = all
            .filter(({ name, type }) => matches(filter, name, type))
            .sort((a, b) => a.name.localeCompare(b.name));
          return (
            <>
              <Card>
                <Table
                  label="Users"
                  rows={users}
                  keyOf={({ name }) => name}
                  empty={
                    <Empty title={filter ? "No matching users" : "No users yet"}>
                      Give each application its own user, with only the stations that it needs.
                    </Empty>
                  }
                  columns={[
                    {
                      title: "User",
                      cell: ({ name, manager }) => (
                        <span class="inline">
                          <strong>{name}</strong> <ManagedBadge manager={manager} />
                        </span>
                      ),
                    },
                    { title: "Type", cell: (user) => TYPES.find(([type]) => type === user.type)?.[1] },
                    { title: "May read", kind: "prose", cell: (user) => stationsOf(user, "read") },
                    { title: "May write", kind: "prose", cell: (user) => stationsOf(user, "write") },
                    { title: "May administer", kind: "prose", cell: (user) => stationsOf(user, "admin") },
                    { title: "", kind: "actions", cell: actionsOf },
                  ]}
                />
              </Card>
              {users.length > 0 && <QuotasCard users={users} />}
            </>
          );
        }}
      </Await>
    </>
  );
}

const OVERLAPS: [number, string][] = [
  [0, "Immediately"],
  [3_600_000, "In an hour"],
  [86_400_000, "In a day"],
];

function UserForm({ user }: { user?: User }): VNode {
  const opened = user && { type: user.type, permissions: rightsOf(user) };
  const [draft, bind] = useDraft({
    name: user?.name ?? "",
    type: user?.type ?? "application",
    password: "",
    overlapMs: 0,
    read: opened?.permissions.read.join(", ") ?? "",
    write: opened?.permissions.write.join(", ") ?? "",
    admin: opened?.permissions.admin.join(", ") ?? "",
  });
  const { name, type, password } = draft;
  const unlessViewer = (text: string): string[] => (type === "viewer" ? [] : words(text));
  const permissions = { read: words(draft.read), write: unlessViewer(draft.write), admin: unlessViewer(draft.admin) };
  const passwordOverlapMs = password ? draft.overlapMs : undefined;
  async function act(): Promise<string> {
    const rights = { type, permissions };
    const saved = await (opened
      ? change("PATCH /users/:user", {
          user: name,
          body: { ...editOf(opened, rights), password: password || undefined, passwordOverlapMs },
        })
      : change("POST /users", { body: { ...rights, name, password } }));
    return `Saved ${saved.name}. ${saved.warning ?? ""}`.trim();
  }
  return (
    <Dialog title={user ? `Edit ${user.name}` : "New user"} verb={user ? "Save" : "Create"} act={act}>
      {!user && <TextField label="Name" required {...bind("name")} />}
      <Select label="Type" options={TYPES} hint={TYPE_HINTS[draft.type]} {...bind("type")} />
      <TextField
        label={user ? "New password" : "Password"}
        type="password"
        autocomplete="new-password"
        required={!user}
        hint={user && "Leave it empty to keep the password."}
        {...bind("password")}
      />
      {user && password && (
        <Select
          label="Revoke the old password"
          options={OVERLAPS}
          hint="Connections and sessions that used the old password end then."
          {...bind("overlapMs")}
        />
      )}
      <Row>
        <TextField
          label="May read"
          placeholder="None"
          hint="Stations, such as orders, billing.*. * is a wildcard."
          {...bind("read")}
        />
        {type !== "viewer" && (
          <>
            <TextField label="May write" placeholder="None" {...bind("write")} />
            <TextField label="May administer" placeholder="None" hint="Change, purge and delete." {...bind("admin")} />
          </>
        )}
      </Row>
      {Object.values(permissions).flat().length === 0 && (
        <Notice tone="warning">This user has no access to any station. Enter station names, or * for all.</Notice>
      )}
    </Dialog>
  );
}
