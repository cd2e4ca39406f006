import { format } from "prettier";
import { expect, test } from "vitest";
import { openApiSchema } from "./definition.ts";
import { KINDS } from "./index.ts";
import { fieldsOf, reference, type SchemaNode } from "./reference.ts";

const schemas = Object.fromEntries(KINDS.map((kind) => [kind.kind, openApiSchema(kind) as SchemaNode]));

test("docs/reference/resources.md is current (`npm run generate:crds` writes it)", async () => {
  const page = await format(reference(schemas), { parser: "markdown" });
  await expect(page).toMatchFileSnapshot("../docs/reference/resources.md");
});

// Argo CD compares a resource's lists whole, so a default in an item would show as a difference that no sync removes.
test.each(Object.entries(schemas))("no field in an item of a list in a %s's spec has a default", (_kind, schema) => {
  const inLists = fieldsOf(schema).filter(({ path }) => /^spec\..*\[\]/.test(path));
  expect(inLists.filter(({ node }) => node.default !== undefined).map(({ path }) => path)).toEqual([]);
});

function pageWith(field: SchemaNode): string {
  return reference({ One: { properties: { spec: { properties: { a: field } } } }, Other: {} });
}

test.each<[string, SchemaNode, string[]]>([
  [
    "a range and a default of zero",
    { type: "integer", minimum: 0, maximum: 9, default: 0, description: "A count." },
    ["| `spec.a` | integer | `0` | A count. | 0 to 9 |"],
  ],
  [
    "a bound that is left out of the range",
    { type: "number", minimum: 0, exclusiveMinimum: true, maximum: 1 },
    ["| `spec.a` | number |  |  | > 0; ≤ 1 |"],
  ],
  [
    "text that Markdown would take for its own",
    { type: "string", pattern: "^(a|b)$", description: "Either * or\n<name>." },
    ["| `spec.a` | string |  | Either \\* or \\<name>. | `^(a\\|b)$` |"],
  ],
  [
    "a map of strings",
    { type: "object", maxProperties: 8, additionalProperties: { type: "string", maxLength: 63 } },
    ["| `spec.a` | map of string |  |  | entries ≤ 8; each: length ≤ 63 |"],
  ],
  [
    "a list of free-form objects",
    { type: "array", items: { type: "object", "x-kubernetes-preserve-unknown-fields": true } },
    ["| `spec.a` | list of free-form object |  |  |  |"],
  ],
  [
    "a list of objects, with a rule on each",
    {
      type: "array",
      items: {
        type: "object",
        required: ["b"],
        properties: { b: { type: "string", enum: ["x", "y"] } },
        "x-kubernetes-validations": [{ rule: "self.b == 'x' || true", message: "b must be x" }],
      },
    },
    [
      "| `spec.a` | list of object |  |  |  |",
      "| `spec.a[].b` | string | required |  | `x`, `y` |",
      "| `spec.a[]` | b must be x | `self.b == 'x' \\|\\| true` |",
    ],
  ],
])("the page shows %s", (_what, field, rows) => {
  expect(pageWith(field).match(/^\| `.*/gm)).toEqual(rows);
});
