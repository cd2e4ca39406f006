import type { Access } from "../../auth/access.ts";
import { BrokerError, hasCode } from "../../base/errors.ts";
import { RegistryError } from "../../base/refusals/registry-errors.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import { type AuditEvent, quoted, type Schema } from "../../catalog/state/index.ts";
import * as subjects from "../../catalog/state/registry/index.ts";
import type { Candidate, Registry, RegistryType, SubjectVersion } from "../../contract/index.ts";
import type { Pacer } from "../../publish/pacer.ts";
import { definitionOf } from "../../publish/validators.ts";
import { loadRegistryFormat } from "../../schema/index.ts";
import { CompiledCandidate } from "./candidates.ts";
import { requireRegistrar, visibleSchemas } from "./rights.ts";

const SUBJECT = /^[^\p{Cc}]{1,512}$/u;
const BREAKS_QUOTED_MAX = 5;
/** An attempt is lost only to another change of the same subject that succeeded. */
const ATTEMPTS_MAX = 100;

export function registryOf(catalog: CatalogReplica, pacer: Pacer, access: Access): Registry {
  const { state } = catalog;
  const visible = (): subjects.Schemas => visibleSchemas(state, access);

  /** Versions get their ids when the registry first needs them, so a cluster that never uses it stores nothing for it. */
  async function current(): Promise<void> {
    await catalog.sync();
    access.requireUser();
    while ([...state.schemas.values()].some(subjects.lacksIds)) await change({ action: "assignIds" });
  }

  /** It is tried here first, since the catalog's outcome keeps only an error's code and message. */
  async function change(command: subjects.RegistryChange, auditEvent?: AuditEvent): Promise<void> {
    await catalog.requireNewestFormat("The schema registry").catch((error: unknown) => {
      throw hasCode(error, "Conflict") ? new BrokerError("Unavailable", error.message) : error;
    });
    subjects.registryAfter(state, command);
    await catalog.change({ op: "changeRegistry", command }, auditEvent);
  }

  async function find(subject: string, version: number | "latest", deleted: boolean): Promise<subjects.Found> {
    await current();
    const schema = subjects.requireSubject(visible(), subject, deleted);
    return { schema, version: subjects.requireVersion(schema, version, deleted) };
  }

  async function findId(wanted: number): Promise<[subjects.Found, ...subjects.Found[]]> {
    const [first, ...others] = await catalog.lookUp(() => {
      access.requireUser();
      const found = subjects.findVersions(visible(), ({ id }) => id === wanted);
      if (found.length > 0) return found as [subjects.Found, ...subjects.Found[]];
      throw new RegistryError("schemaNotFound", `No schema has the id ${wanted}.`);
    });
    return [first, ...others];
  }

  /** The name of the subject's schema, for the audit log. */
  async function managing(action: string, subject: string | undefined): Promise<string> {
    await current();
    access.requireManager(action);
    if (subject === undefined) return "(registry)";
    checkSubject(subject);
    const name = subjects.findSubject(state, subject)?.name ?? subjects.nameForSubject(state, subject);
    requireUnmanaged(name);
    return name;
  }

  function requireUnmanaged(name: string): void {
    try {
      access.requireUnmanaged("schema", name);
    } catch (error) {
      throw hasCode(error, "Conflict") ? new RegistryError("notPermitted", error.message) : error;
    }
  }

  async function registerOnce(...[subject, candidate, imported]: Parameters<Registry["register"]>) {
    const before = subjects.findSubject(state, subject);
    const name = before?.name ?? subjects.nameForSubject(state, subject);
    const basis = subjects.registrationBasis(state, subject, candidate.references);
    const level = subjects.levelOf(state, subject);
    const isImport = subjects.modeOf(state, subject) === "IMPORT";
    const seen = visible();
    if (!seen.schemas.has(name)) requireRegistrar(state, access, subject, name, before);
    const compiled = await CompiledCandidate.of(pacer, seen, candidate);
    const fitting = subjects
      .liveVersionsOf(before)
      .filter(({ id, version }) => !imported || (id === imported.id && version === (imported.version ?? version)));
    const known = await compiled.findAmong(before, fitting, true);
    if (before && known) return { schema: before, version: known };

    requireRegistrar(state, access, subject, name, before);
    if (imported) access.requireManager("import schemas");
    requireUnmanaged(name);
    subjects.requireWritable(state, subject);
    const breaks = isImport || imported ? [] : await compiled.findBreaks(before, level);
    if (breaks.length > 0) throw incompatible(subject, level, breaks);
    const number = imported?.version ?? (before?.versions.at(-1)?.version ?? 0) + 1;
    const version = { ...(await compiled.toVersion(name, before, number)), ...(imported && { id: imported.id }) };
    const detail = `${imported ? "imported" : "registered"} version ${number} of subject ${quoted(subject)}`;
    await change(
      { action: "register", subject, name, type: candidate.type, version, basis },
      access.auditEvent(before ? "update" : "create", "schema", name, detail),
    );
    const schema = subjects.requireSubject(state, subject, true);
    return { schema, version: subjects.requireVersion(schema, number, true) };
  }

  async function compile(candidate: Candidate): Promise<CompiledCandidate> {
    return CompiledCandidate.of(pacer, visible(), candidate);
  }

  /** A subject that the user may not see has no setting of its own. */
  async function settingOf<Value>(subject: string | undefined, read: (subject: string | undefined) => Value) {
    await current();
    const schema = subject === undefined ? undefined : subjects.findSubject(state, subject);
    return read(schema && !visible().schemas.has(schema.name) ? undefined : subject);
  }

  return {
    async list(deleted) {
      await current();
      const all = subjects.findVersions(visible(), (version) => deleted || !version.deleted).map(viewOf);
      return all.sort((a, b) => Number(a.subject > b.subject) - Number(a.subject < b.subject));
    },
    async versions(subject, deleted) {
      await current();
      const schema = subjects.requireSubject(visible(), subject, deleted);
      return versionsOf(schema, deleted).map((version) => viewOf({ schema, version }));
    },
    version: async (subject, version, deleted) => viewOf(await find(subject, version, deleted)),
    async withId(id) {
      const [first, ...others] = await findId(id);
      return [viewOf(first), ...others.map(viewOf)];
    },
    async compiled(id) {
      const [{ schema, version }] = await findId(id);
      const { descriptors } = await loadRegistryFormat(schema.type);
      const definition = definitionOf(version);
      return descriptors ? pacer.run(() => descriptors.fromText(definition)) : definition.text;
    },
    async referrers(subject, wanted) {
      const { version } = await find(subject, wanted, true);
      const referrers = subjects.findReferrers(visible(), subject, version.version);
      return [...new Set(referrers.map((found) => viewOf(found).id))].sort((a, b) => a - b);
    },
    async lookUp(subject, candidate, deleted) {
      await current();
      const schema = subjects.requireSubject(visible(), subject, deleted);
      const version = await (await compile(candidate)).findAmong(schema, versionsOf(schema, deleted), false);
      if (version) return viewOf({ schema, version });
      throw new RegistryError("schemaNotFound", `No version of subject ${quoted(subject)} has this schema.`);
    },
    async check(subject, candidate, wanted) {
      await current();
      const schema = subjects.findSubject(visible(), subject);
      // Build tools ask about the latest version before the subject has any.
      const isEmpty = wanted === "latest" && subjects.liveVersionsOf(schema).length === 0;
      const only = wanted === undefined || isEmpty ? undefined : (await find(subject, wanted, false)).version;
      return (await compile(candidate)).findBreaks(schema, subjects.levelOf(state, subject), only);
    },
    async register(subject, candidate, imported) {
      checkSubject(subject);
      for (let attempt = 1; ; attempt++) {
        await current();
        try {
          return viewOf(await registerOnce(subject, candidate, imported));
        } catch (error) {
          if (error instanceof RegistryError || !hasCode(error, "Conflict") || attempt === ATTEMPTS_MAX) throw error;
        }
      }
    },
    level: (wanted) =>
      settingOf(wanted, (subject) => {
        const own = subject === undefined ? undefined : subjects.ownLevelOf(state, subject);
        return { own, effective: own ?? state.registry.level };
      }),
    mode: (wanted) =>
      settingOf(wanted, (subject) => ({
        own: subject === undefined ? undefined : subjects.ownModeOf(state, subject),
        effective: subjects.modeOf(state, subject),
      })),
    async setLevel(subject, level) {
      // Some clients state the level whenever they register a subject, which is no change.
      if (!access.isManager && level === (await this.level(subject)).effective) return;
      const name = await managing("set a compatibility level", subject);
      const auditEvent = access.auditEvent("update", "schema", name, `compatibility level: ${level ?? "default"}`);
      await change({ action: "setLevel", subject, level }, auditEvent);
    },
    async setMode(subject, mode, force) {
      const name = await managing("set the registry's mode", subject);
      const auditEvent = access.auditEvent("update", "schema", name, `mode: ${mode ?? "default"}`);
      await change({ action: "setMode", subject, mode, force }, auditEvent);
    },
    async remove(subject, wanted, permanent) {
      const name = await managing("delete schemas", subject);
      const schema = subjects.requireSubject(state, subject, true);
      const version = wanted === "latest" ? subjects.requireVersion(schema, wanted, permanent).version : wanted;
      const deletion = { action: "delete", subject, version, permanent } as const;
      const numbers = subjects.versionsToDelete(schema, deletion).map((one) => one.version);
      const detail = `${permanent ? "deleted" : "soft-deleted"} versions ${numbers.join(", ")} of ${quoted(subject)}`;
      await change(deletion, access.auditEvent("remove", "schema", name, detail));
      return numbers;
    },
  };
}

function versionsOf(schema: Schema, deleted: boolean): Schema["versions"] {
  return deleted ? schema.versions : subjects.liveVersionsOf(schema);
}

function viewOf({ schema, version: stored }: subjects.Found): SubjectVersion {
  const { version, id = 0, definition, references = [], deleted = false } = stored;
  const type = schema.type as RegistryType;
  return { subject: subjects.subjectOf(schema), version, id, type, definition, references, deleted };
}

function checkSubject(subject: string): void {
  if (SUBJECT.test(subject)) return;
  const rule = "Use 1 to 512 characters, and no control characters.";
  throw new RegistryError("invalidSubject", `${quoted(subject)} is not a valid subject. ${rule}`);
}

function incompatible(subject: string, level: subjects.Level, breaks: readonly string[]): RegistryError {
  const more = breaks.length > BREAKS_QUOTED_MAX ? `; and ${breaks.length - BREAKS_QUOTED_MAX} more` : "";
  const problem = `The schema is incompatible with subject ${quoted(subject)}, whose level is ${level}`;
  return new RegistryError("incompatible", `${problem}: ${breaks.slice(0, BREAKS_QUOTED_MAX).join("; ")}${more}`);
}
