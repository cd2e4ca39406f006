// Each route, as a call of the session's registry.

import { RegistryError } from "../../base/refusals/registry-errors.ts";
import type { RegistrySetting, SubjectVersion } from "../../contract/index.ts";
import { type RegistryRequest, TYPES } from "./requests.ts";

/** A string is sent as it is, and anything else as JSON. */
type Handler = (request: RegistryRequest) => Promise<object | number | string> | object;

export const ROUTES: Readonly<Record<string, Handler>> = {
  "GET /": () => ({}),
  "GET /contexts": () => ["."],
  "GET /schemas/types": () => Object.keys(TYPES),

  async "GET /schemas"(request) {
    const all = await listed(request);
    const isLatest = (one: SubjectVersion, place: number): boolean => all[place + 1]?.subject !== one.subject;
    return request.page(request.flag("latestOnly") ? all.filter(isLatest) : all).map((one) => versionBody(one));
  },
  async "GET /schemas/ids/:id"(request) {
    const [found] = await request.registry.withId(request.id);
    return schemaBody(await formatted(request, found));
  },
  async "GET /schemas/ids/:id/schema"(request) {
    const [found] = await request.registry.withId(request.id);
    return (await formatted(request, found)).definition;
  },
  "GET /schemas/ids/:id/subjects": async (request) => request.page(subjectsOf(await holders(request))),
  "GET /schemas/ids/:id/versions": async (request) =>
    request.page(await holders(request)).map(({ subject, version }) => ({ subject, version })),

  async "GET /subjects"(request) {
    const all = await listed(request);
    const live = new Set(request.flag("deletedOnly") ? subjectsOf(all.filter(({ deleted }) => !deleted)) : []);
    return request.page(subjectsOf(all).filter((subject) => !live.has(subject)));
  },
  async "POST /subjects/:subject"(request) {
    const found = await request.registry.lookUp(request.subject, request.schema().candidate, request.flag("deleted"));
    return versionBody(await formatted(request, found));
  },
  "DELETE /subjects/:subject": (request) =>
    request.registry.remove(request.subject, undefined, request.flag("permanent")),
  async "GET /subjects/:subject/versions"(request) {
    const all = await request.registry.versions(request.subject, takesDeleted(request));
    const wanted = request.flag("deletedOnly") ? all.filter(({ deleted }) => deleted) : all;
    return request.page(wanted).map(({ version }) => version);
  },
  async "POST /subjects/:subject/versions"(request) {
    const { candidate, imported } = request.schema();
    // Older clients refuse an answer that has anything else.
    return { id: (await request.registry.register(request.subject, candidate, imported)).id };
  },
  "GET /subjects/:subject/versions/:version": async (request) => versionBody(await versionOf(request)),
  "GET /subjects/:subject/versions/:version/schema": async (request) => (await versionOf(request)).definition,
  "GET /subjects/:subject/versions/:version/referencedby": async (request) =>
    request.page(await request.registry.referrers(request.subject, request.version)),
  async "DELETE /subjects/:subject/versions/:version"(request) {
    const [version = 0] = await request.registry.remove(request.subject, request.version, request.flag("permanent"));
    return version;
  },

  "POST /compatibility/subjects/:subject/versions": checkCompatibility,
  "POST /compatibility/subjects/:subject/versions/:version": checkCompatibility,

  "GET /config/:subject?": async (request) => ({
    compatibilityLevel: shownSetting(request, await request.registry.level(request.optionalSubject), "levelNotSet"),
  }),
  async "PUT /config/:subject?"(request) {
    const { registry, optionalSubject: subject } = request;
    const compatibility = request.level();
    if (compatibility !== undefined) await registry.setLevel(subject, compatibility);
    return { compatibility: compatibility ?? (await registry.level(subject)).effective };
  },
  async "DELETE /config/:subject?"(request) {
    const { registry, optionalSubject: subject } = request;
    const compatibilityLevel = shownSetting(request, await registry.level(subject), "subjectNotFound");
    await registry.setLevel(subject, null);
    return { compatibilityLevel };
  },

  "GET /mode/:subject?": async (request) => ({
    mode: shownSetting(request, await request.registry.mode(request.optionalSubject), "modeNotSet"),
  }),
  async "PUT /mode/:subject?"(request) {
    const mode = request.mode();
    await request.registry.setMode(request.optionalSubject, mode, request.flag("force"));
    return { mode };
  },
  async "DELETE /mode/:subject?"(request) {
    const { registry, optionalSubject: subject } = request;
    const mode = shownSetting(request, await registry.mode(subject), "subjectNotFound");
    await registry.setMode(subject, null, false);
    return { mode };
  },
};

const takesDeleted = (request: RegistryRequest): boolean => request.flag("deleted") || request.flag("deletedOnly");

const subjectsOf = (versions: readonly SubjectVersion[]): string[] => [...new Set(versions.map((one) => one.subject))];

async function listed(request: RegistryRequest): Promise<SubjectVersion[]> {
  const { subjectPrefix } = request;
  return (await request.registry.list(takesDeleted(request))).filter(({ subject }) =>
    subject.startsWith(subjectPrefix),
  );
}

async function holders(request: RegistryRequest): Promise<SubjectVersion[]> {
  return (await request.registry.withId(request.id)).filter(({ deleted }) => !deleted || request.flag("deleted"));
}

async function versionOf(request: RegistryRequest): Promise<SubjectVersion> {
  return formatted(request, await request.registry.version(request.subject, request.version, request.flag("deleted")));
}

/** A format that is not for the schema's type changes nothing. */
async function formatted(request: RegistryRequest, found: SubjectVersion): Promise<SubjectVersion> {
  const format = request.query("format");
  const isResolved = format === "resolved" && found.type === "avro";
  if (!isResolved && !(format === "serialized" && found.type === "protobuf")) return found;
  return { ...found, definition: await request.registry.compiled(found.id), ...(isResolved && { references: [] }) };
}

/** Avro is the default type, and clients from before the others refuse a field that they do not know. */
function schemaBody({ type, references, definition }: SubjectVersion): object {
  return {
    ...(type !== "avro" && { schemaType: type.toUpperCase() }),
    ...(references.length > 0 && { references }),
    schema: definition,
  };
}

function versionBody(found: SubjectVersion): object {
  const { subject, version, id, deleted } = found;
  return { subject, version, id, ...schemaBody(found), ...(deleted && { deleted }) };
}

async function checkCompatibility(request: RegistryRequest): Promise<object> {
  const messages = await request.registry.check(request.subject, request.schema().candidate, request.optionalVersion);
  return { is_compatible: messages.length === 0, ...(request.flag("verbose") && { messages }) };
}

function shownSetting<Value>(
  request: RegistryRequest,
  { own, effective }: RegistrySetting<Value>,
  refusal: "levelNotSet" | "modeNotSet" | "subjectNotFound",
): Value {
  if (request.optionalSubject === undefined || request.flag("defaultToGlobal")) return effective;
  if (own !== undefined) return own;
  throw new RegistryError(refusal, "The subject has no setting of its own, and follows the default.");
}
