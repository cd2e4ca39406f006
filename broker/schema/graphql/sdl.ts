// Builds a schema from SDL, stopping at the first error. graphql-js would list them all, at a cost quadratic in the text.

import {
  buildASTSchema,
  GraphQLError,
  isInputObjectType,
  isInterfaceType,
  isNonNullType,
  isObjectType,
  Kind,
  validateSchema,
  visit,
  visitInParallel,
  type ASTNode,
  type ASTVisitor,
  type DocumentNode,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLSchema,
} from "graphql/index.js";
import { specifiedSDLRules } from "graphql/validation/specifiedRules.js";
import { SDLValidationContext } from "graphql/validation/ValidationContext.js";
import { messageOf } from "../../base/errors.ts";
import { badDefinition } from "../fault.ts";
import { lineOf, parseDocument } from "./document.ts";

const SCHEMA_TOKENS_MAX = 30_000;

/** Fields, arguments and interfaces that types must have because of the interfaces they implement. */
const OBLIGATIONS_MAX = 10_000;

/** Input fields that must hold another input object. graphql-js follows them recursively, and lists each cycle in full. */
const REQUIRED_INPUT_OBJECTS_MAX = 500;

class FirstErrorContext extends SDLValidationContext {
  constructor(document: DocumentNode) {
    super(document, undefined, (error) => {
      throw error;
    });
  }

  override get hideSuggestions(): boolean {
    return true;
  }
}

export function loadSdl(text: string): GraphQLSchema {
  try {
    const schema = build(parseDocument(text, SCHEMA_TOKENS_MAX));
    checkCost(schema);
    const [error] = withoutStacks(() => validateSchema(schema));
    if (error) throw error;
    return schema;
  } catch (error) {
    throw badDefinition("GraphQL", messageOf(error), lineOf(error));
  }
}

function build(document: DocumentNode): GraphQLSchema {
  const context = new FirstErrorContext(document);
  const nodes: { -readonly [Key in "loc"]?: ASTNode[Key] }[] = [];
  const defaulted = new Set<ASTNode | null | undefined>();
  const collect: ASTVisitor = {
    enter: (node) => void nodes.push(node),
    leave(node) {
      if (node.kind === Kind.INPUT_VALUE_DEFINITION && node.defaultValue) defaulted.add(node);
    },
  };
  visit(document, visitInParallel([collect, ...specifiedSDLRules.map((rule) => rule(context))]));
  // Each later error would search the text for its line. They all name their type and field.
  for (const node of nodes) node.loc = undefined;
  // A query depends only on whether there is a default, and working defaults out can take quadratic time.
  for (const node of defaulted) Object.assign(node ?? {}, { defaultValue: undefined });
  const schema = buildASTSchema(document, { assumeValidSDL: true });
  for (const input of inputsOf(schema)) if (defaulted.has(input.astNode)) input.defaultValue = null;
  return schema;
}

function* inputsOf(schema: GraphQLSchema): Iterable<GraphQLArgument | GraphQLInputField> {
  for (const directive of schema.getDirectives()) yield* directive.args;
  for (const type of Object.values(schema.getTypeMap())) {
    if (isInputObjectType(type)) yield* Object.values(type.getFields());
    else if ("getInterfaces" in type) for (const field of Object.values(type.getFields())) yield* field.args;
  }
}

function checkCost(schema: GraphQLSchema): void {
  let obligations = 0;
  let requiredInputs = 0;
  for (const type of Object.values(schema.getTypeMap())) {
    if (isInputObjectType(type)) {
      const fields = Object.values(type.getFields());
      requiredInputs += fields.filter(({ type: held }) => isRequiredObject(held)).length;
    }
    if (!isObjectType(type) && !isInterfaceType(type)) continue;
    for (const implemented of type.getInterfaces().filter(isInterfaceType)) {
      obligations += implemented.getInterfaces().length;
      for (const { name, args } of Object.values(implemented.getFields())) {
        const own = type.getFields()[name];
        if (!own) throw new GraphQLError(`${type.name} implements ${implemented.name}, but has no field ${name}.`);
        obligations += 1 + Math.max(args.length, own.args.length);
      }
      if (obligations > OBLIGATIONS_MAX) {
        throw new GraphQLError(`Its types inherit more than ${OBLIGATIONS_MAX} fields and arguments.`);
      }
    }
  }
  if (requiredInputs > REQUIRED_INPUT_OBJECTS_MAX) {
    throw new GraphQLError(`More than ${REQUIRED_INPUT_OBJECTS_MAX} input fields require an input object.`);
  }
}

function isRequiredObject(type: GraphQLInputField["type"]): boolean {
  return isNonNullType(type) && isInputObjectType(type.ofType);
}

/** A stack trace is most of the cost of an error. */
function withoutStacks<Result>(work: () => Result): Result {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 0;
  try {
    return work();
  } finally {
    Error.stackTraceLimit = limit;
  }
}
