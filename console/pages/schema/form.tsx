import type { VNode } from "preact";
import { change, type Schema } from "../../api.ts";
import { plural } from "../../format.ts";
import { Dialog } from "../../parts/dialog.tsx";
import { Check, Row, Select, TextArea, TextField } from "../../parts/fields.tsx";
import { useDraft } from "../../state/draft.ts";
import { editOf } from "../../state/edits.ts";
import { go } from "../../state/location.ts";
import { KeywordWarnings } from "./keyword-warnings.tsx";

const indented = (value: object): string => `${JSON.stringify(value, undefined, 2)}\n`;

export const FORMATS = {
  json: {
    label: "JSON Schema",
    // An open object could gain no typed field under backward compatibility: old messages may have it with any type.
    example: indented({
      type: "object",
      properties: { id: { type: "integer" } },
      required: ["id"],
      additionalProperties: false,
    }),
  },
  protobuf: { label: "Protobuf", example: 'syntax = "proto3";\n\nmessage Order {\n  int64 id = 1;\n}\n' },
  avro: { label: "Avro", example: indented({ type: "record", name: "Order", fields: [{ name: "id", type: "long" }] }) },
  graphql: { label: "GraphQL", example: "type Query {\n  order(id: ID!): String\n}\n" },
};

const TYPES = Object.entries(FORMATS).map(([type, { label }]) => [type as Schema["type"], label] as const);
const COMPATIBILITIES = [
  ["none", "None"],
  ["backward", "Backward: new reads old"],
  ["forward", "Forward: old reads new"],
  ["full", "Full: both ways"],
] as const;

/** What follows the list of the stations that use a schema, or "". */
export function describeHidden({ stations, hiddenStations }: Pick<Schema, "stations" | "hiddenStations">): string {
  if (!hiddenStations) return "";
  return `${stations.length > 0 ? " and " : ""}${plural(hiddenStations, "station")} that you cannot access`;
}

/** Makes a schema, or a further version of one, beginning from the version `from`. */
export function SchemaForm({ schema, from }: { schema?: Schema; from?: Schema["versions"][number] }): VNode {
  const [draft, bind] = useDraft({
    name: schema?.name ?? "",
    type: schema?.type ?? "json",
    compatibility: schema?.compatibility ?? "backward",
    definition: from?.definition ?? FORMATS.json.example,
    message: from?.message ?? "",
    activate: false,
  });
  const { name, type, activate, ...version } = draft;
  function setType(chosen: Schema["type"]): void {
    if (draft.definition === FORMATS[type].example) bind("definition").onChange(FORMATS[chosen].example);
    bind("message").onChange("");
    bind("type").onChange(chosen);
  }
  async function act(): Promise<string> {
    if (!schema) {
      const made = await change("POST /schemas", { body: { ...version, name, type } });
      go("schemas", made.name);
      return `Created ${made.name}. Attach it in a station's settings.`;
    }
    const { compatibility, ...text } = version;
    const edit = editOf({ compatibility: schema.compatibility }, { compatibility });
    const expected = { ...edit.expected, ...(activate && { activeVersion: schema.activeVersion }) };
    const body = { ...text, ...edit, activate, expected };
    const saved = await change("POST /schemas/:schema/versions", { schema: name, body });
    const sentences = [
      saved.added && `Saved version ${saved.schema.latestVersion}.`,
      edit.compatibility && `Changed the compatibility from ${schema.compatibility} to ${saved.schema.compatibility}.`,
      !saved.added && !edit.compatibility && "A version with this definition already exists.",
      `Version ${saved.schema.activeVersion} is active.`,
    ];
    return sentences.filter(Boolean).join(" ");
  }
  return (
    <Dialog title={schema ? `Edit ${name}` : "New schema"} verb={schema ? "Save version" : "Create"} isWide act={act}>
      <Row>
        {!schema && <TextField label="Name" required {...bind("name")} />}
        {!schema && <Select label="Format" options={TYPES} value={type} onChange={setType} />}
        <Select label="Compatibility" options={COMPATIBILITIES} {...bind("compatibility")} />
      </Row>
      <TextArea label="Definition" rows={16} required {...bind("definition")} />
      <KeywordWarnings type={type} definition={draft.definition} />
      {type === "protobuf" && (
        <TextField
          label="Message type"
          placeholder={schema ? "As in the active version" : "The first in the file"}
          {...bind("message")}
        />
      )}
      {schema && <Check label="Activate this version now" {...bind("activate")} />}
    </Dialog>
  );
}
