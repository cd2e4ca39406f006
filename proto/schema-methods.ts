// The calls of the Admin service that concern schemas.

import * as messages from "./admin-messages.ts";
import type * as plain from "./admin-types.ts";
import { asBuffer, EnumField, uint32 } from "./fields.ts";
import { railhead } from "./generated/admin.js";
import { aName, codec, method, nothing } from "./method.ts";

const v1 = railhead.v1;

const direction = new EnumField("direction", {
  backward: v1.Compatibility.COMPATIBILITY_BACKWARD,
  forward: v1.Compatibility.COMPATIBILITY_FORWARD,
});

const aSchema = (generated: typeof v1.GetSchemaResponse) =>
  codec(
    generated,
    (schema: plain.Schema) => ({ schema: messages.writeSchema(schema) }),
    ({ schema }) => messages.readSchema(schema),
  );

const aTrial = (generated: typeof v1.ValidatePayloadRequest) =>
  codec(
    generated,
    ({ name, trial }: { name: string; trial: plain.PayloadTrial }) => ({
      ...trial,
      name,
      version: uint32(trial.version, "version"),
    }),
    ({ name, payload, version, contentType }) => ({
      name,
      trial: { payload: asBuffer(payload), version: version ?? undefined, contentType: contentType ?? undefined },
    }),
  );

export const schemaMethods = {
  putSchema: method(
    "PutSchema",
    codec(
      v1.PutSchemaRequest,
      ({ name, schema }: { name: string; schema: plain.SchemaRequest }) => ({
        ...messages.writeSchemaRequest(schema),
        name,
      }),
      (request) => ({ name: request.name, schema: messages.readSchemaRequest(request) }),
    ),
    codec(
      v1.PutSchemaResponse,
      ({ schema, added }: { schema: plain.Schema; added: boolean }) => ({
        schema: messages.writeSchema(schema),
        added,
      }),
      ({ schema, added }) => ({ schema: messages.readSchema(schema), added }),
    ),
  ),
  removeSchema: method("RemoveSchema", aName(v1.RemoveSchemaRequest), nothing(v1.RemoveSchemaResponse)),
  getSchema: method("GetSchema", aName(v1.GetSchemaRequest), aSchema(v1.GetSchemaResponse)),
  listSchemas: method(
    "ListSchemas",
    nothing(v1.ListSchemasRequest),
    codec(
      v1.ListSchemasResponse,
      (schemas: plain.Schema[]) => ({ schemas: schemas.map(messages.writeSchema) }),
      ({ schemas }) => schemas.map(messages.readSchema),
    ),
  ),
  activateSchema: method(
    "ActivateSchema",
    codec(
      v1.ActivateSchemaRequest,
      ({ name, version }: { name: string; version: number }) => ({ name, version: uint32(version, "version") }),
      ({ name, version }) => ({ name, version }),
    ),
    aSchema(v1.ActivateSchemaResponse),
  ),
  diffSchema: method(
    "DiffSchema",
    codec(
      v1.DiffSchemaRequest,
      ({ name, from, to }: { name: string; from: number; to: number }) => ({
        name,
        fromVersion: uint32(from, "from"),
        toVersion: uint32(to, "to"),
      }),
      ({ name, fromVersion, toVersion }) => ({ name, from: fromVersion, to: toVersion }),
    ),
    codec(
      v1.DiffSchemaResponse,
      ({ text, findings }: plain.SchemaDiff) => ({
        text,
        findings: findings.map((finding) => ({ ...finding, direction: direction.code(finding.direction) })),
      }),
      ({ text, findings }) => ({
        text,
        findings: findings.map(({ direction: code, path, reason, undecided }) => ({
          direction: direction.required(code),
          path,
          reason,
          undecided,
        })),
      }),
    ),
  ),
  validatePayload: method(
    "ValidatePayload",
    aTrial(v1.ValidatePayloadRequest),
    codec(
      v1.ValidatePayloadResponse,
      (verdict: plain.PayloadVerdict) => verdict,
      ({ version, violation }) => ({ version, violation: violation ?? undefined }),
    ),
  ),
  decodePayload: method(
    "DecodePayload",
    aTrial(v1.DecodePayloadRequest),
    codec(
      v1.DecodePayloadResponse,
      (decoded: plain.DecodedPayload) => decoded,
      ({ version, text, problem }) => ({ version, text: text ?? undefined, problem: problem ?? undefined }),
    ),
  ),
};
