// Turns a kind's zod definition into its CustomResourceDefinition.

import { z } from "zod";
import { conditionColumn, GROUP, VERSION, type KindDefinition } from "./kind.ts";

export interface CustomResourceDefinition {
  readonly apiVersion: "apiextensions.k8s.io/v1";
  readonly kind: "CustomResourceDefinition";
  readonly metadata: { readonly name: string; readonly annotations: Readonly<Record<string, string>> };
  readonly spec: object;
}

/** Kubernetes takes only "structural" schemas, a subset of OpenAPI 3.0. */
function makeStructural(node: z.core.JSONSchema.BaseSchema): void {
  // The API server deals with unknown fields itself, and forbids saying so of anything but a map.
  if (node.properties !== undefined) delete node.additionalProperties;
  delete node.propertyNames;
  // The API server drops it when empty, which Argo CD would show as a difference after every sync.
  if (Object.keys(node.properties ?? {}).length === 0) delete node.properties;
  if (node.maximum === Number.MAX_SAFE_INTEGER) delete node.maximum;
  if (node.minimum === Number.MIN_SAFE_INTEGER) delete node.minimum;
  // The only unions are quantities, for which Kubernetes has a form of its own.
  const [integer, text] = node.anyOf ?? [];
  if (integer !== undefined && text !== undefined) {
    Object.assign(node, { "x-kubernetes-int-or-string": true, minimum: integer.minimum, pattern: text.pattern });
    delete node.anyOf;
  }
  for (const child of [...Object.values(node.properties ?? {}), node.items].flat()) {
    if (typeof child === "object") makeStructural(child);
  }
}

export function openApiSchema(definition: KindDefinition): z.core.JSONSchema.BaseSchema {
  const resource = z.object({
    apiVersion: z.string().optional().describe("The group and version of this resource."),
    kind: z.string().optional().describe("The kind of this resource."),
    metadata: z.object({ name: definition.name.optional() }).optional(),
    spec: definition.spec.describe("The desired state."),
    // Tools that wait for a resource take one without a status to be ready.
    status: definition.status
      .default({ observedGeneration: -1 })
      .describe("The state that the operator last observed."),
  });
  const schema = z.toJSONSchema(resource.describe(definition.description), { target: "openapi-3.0", io: "input" });
  makeStructural(schema);
  const rules = definition.rules?.map(({ cel, message, field }) => ({
    rule: cel,
    message,
    fieldPath: `.spec.${field}`,
  }));
  return { ...schema, ...(rules && { "x-kubernetes-validations": rules }) };
}

export function customResourceDefinition(definition: KindDefinition): CustomResourceDefinition {
  const { kind, plural } = definition;
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: {
      name: `${plural}.${GROUP}`,
      // Deleting a CRD deletes every resource of its kind, in every namespace.
      annotations: { "argocd.argoproj.io/sync-options": "Prune=false,Delete=false" },
    },
    spec: {
      group: GROUP,
      scope: "Namespaced",
      names: { kind, listKind: `${kind}List`, plural, singular: kind.toLowerCase(), categories: ["railhead"] },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: [
            conditionColumn("Ready", "Ready", "status"),
            conditionColumn("Reason", "Ready", "reason"),
            ...definition.columns,
            { ...conditionColumn("Message", "Ready", "message"), priority: 1 },
            { name: "Age", type: "date", jsonPath: ".metadata.creationTimestamp" },
          ],
          schema: { openAPIV3Schema: openApiSchema(definition) },
        },
      ],
    },
  };
}
