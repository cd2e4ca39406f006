// The broker refuses to change what a Kubernetes resource manages. Commands say so before they ask a question.

import { describeManaged } from "../broker/catalog/state/managed.ts";
import { hasCode, RailheadError, type AdminClient, type Managed } from "../client/index.ts";
import { answer, type OutputOptions } from "./output/output.ts";
import { confirm } from "./output/terminal.ts";

type Kind = Managed["kind"];

/** Empty for an application user, who may not list what is managed. */
export function listManaged({ managers }: AdminClient): Promise<Managed[]> {
  return managers.list().catch((error: unknown) => {
    if (hasCode(error, "PermissionDenied")) return [];
    throw error;
  });
}

function managerIn(managed: readonly Managed[], kind: Kind, name: string): string {
  return managed.find((record) => record.kind === kind && record.name === name.toLowerCase())?.manager ?? "";
}

export function refuseIfManaged(managed: readonly Managed[], kind: Kind, name: string): void {
  const manager = managerIn(managed, kind, name);
  if (manager !== "") throw new RailheadError("Conflict", describeManaged({ kind, name, manager }));
}

export async function requireUnmanaged(client: AdminClient, kind: Kind, name: string): Promise<void> {
  refuseIfManaged(await listManaged(client), kind, name);
}

/** Gives the manager of each name, or "". */
export async function managersOf(client: AdminClient, kind: Kind): Promise<(name: string) => string> {
  const managed = await listManaged(client);
  return (name) => managerIn(managed, kind, name);
}

export async function release(
  { managers }: AdminClient,
  kind: Kind,
  name: string,
  options: OutputOptions & { readonly yes?: true },
): Promise<void> {
  const manager = managerIn(await managers.list(), kind, name);
  if (manager === "") throw new Error(`Nothing manages a ${kind} named "${name}".`);
  await confirm(options, `If ${manager} still exists, the operator will undo changes to ${kind} ${name}.`);
  await managers.set(kind, name, "");
  answer(options, { kind, name, manager }, `Released ${kind} ${name} from ${manager}.`);
}
