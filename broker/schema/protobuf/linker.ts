// Resolves the names in a .proto file by protoc's rules of scope.

import { quote } from "../fault.ts";
import type { Definition } from "../format.ts";
import {
  badProto,
  KINDS,
  type Enum,
  type Field,
  type Kind,
  type Message,
  type Named,
  type ProtoFile,
  type Scope,
} from "./model.ts";
import { parseProto } from "./parser.ts";
import { checkEnum, checkExtension, checkMessage, readDefault } from "./rules.ts";
import { NAME_LENGTH_MAX } from "./tokens.ts";
import { DESCRIPTOR_PROTO, WELL_KNOWN } from "./well-known.ts";

/** Each is a scope in which every name may have to be looked up. */
const PACKAGE_PARTS_MAX = 32;

export interface ProtoSchema {
  readonly file: ProtoFile;
  /** What payloads are. */
  readonly root: Message;
  /** The well-known files that it imports, directly or not. */
  readonly imported: ReadonlyMap<string, ProtoFile>;
  readonly hasRequired: boolean;
}

/** Anything with a name: a package, a type, a field, a oneof or an enum value. */
interface Entry {
  readonly parent: Entry | undefined;
  readonly nameLength: number;
  children?: Map<string, Entry>;
  message?: Message;
  enum?: Enum;
}

export function loadProto({ text, message }: Definition): ProtoSchema {
  const file = parseProto(text);
  const imported = new Map<string, ProtoFile>();
  const wanted = [...file.imports];
  for (const { name, line } of wanted) {
    if (imported.has(name)) continue;
    const source = WELL_KNOWN.get(name);
    if (source === undefined) {
      throw badProto(`${quote(name)} is not a well-known import; copy its types into this file`, line);
    }
    const dependency = parseProto(source);
    imported.set(name, dependency);
    wanted.push(...dependency.imports);
  }
  const google = [
    ...file.messages,
    ...file.enums,
    ...file.extensions,
    ...file.enums.flatMap((type) => type.values),
  ].find(({ name }) => name === "google");
  if (google && imported.size > 0) throw badProto("the name google hides the imported package", google.line);
  const linker = new Linker(imported.get(DESCRIPTOR_PROTO));
  linker.link([...imported.values(), file]);
  return { file, imported, root: findRoot(file, message), hasRequired: linker.hasRequired };
}

function findRoot(file: ProtoFile, wanted: string): Message {
  const names = (name: string) => ["", name, `${file.package}.${name}`, `.${file.package}.${name}`];
  const root = file.messages.find(({ name }) => names(name).includes(wanted));
  if (root) return root;
  if (file.messages.length === 0) throw badProto("it declares no message");
  const known = file.messages.slice(0, 10).map(({ name }) => name);
  throw badProto(`it has no top-level message ${quote(wanted)}; it has ${known.join(", ")}`);
}

class Linker {
  hasRequired = false;
  private readonly top: Entry = { parent: undefined, nameLength: -1, children: new Map() };
  private readonly scopes: [Scope | Message, Entry, ProtoFile][] = [];
  private readonly optionMessages: readonly Message[];

  constructor(descriptorProto: ProtoFile | undefined) {
    this.optionMessages = descriptorProto?.messages ?? [];
  }

  link(files: ProtoFile[]): void {
    for (const file of files) {
      let entry = this.top;
      const parts = file.package.split(".").filter(Boolean);
      if (parts.length > PACKAGE_PARTS_MAX) throw badProto(`its package has more than ${PACKAGE_PARTS_MAX} parts`);
      for (const name of parts) {
        entry = entry.children?.get(name) ?? define(entry, { name, line: 1 });
        entry.children ??= new Map();
      }
      this.declare(file, entry, file);
    }
    for (const [scope, entry, file] of this.scopes) {
      if (!("fields" in scope)) continue;
      for (const field of scope.fields) this.linkField(field, entry, file);
      checkMessage(scope, file.syntax);
      this.hasRequired ||= scope.required.length > 0;
    }
    for (const [scope, entry, file] of this.scopes) {
      for (const field of scope.extensions) this.linkExtension(field, entry, file);
    }
  }

  private declare(scope: Scope | Message, entry: Entry, file: ProtoFile): void {
    this.scopes.push([scope, entry, file]);
    entry.children ??= new Map();
    if ("fields" in scope) for (const member of [...scope.fields, ...scope.oneofs]) define(entry, member);
    for (const extension of scope.extensions) define(entry, extension);
    for (const type of scope.enums) {
      define(entry, type).enum = type;
      checkEnum(type);
      // As in C++, the values of an enum are its siblings.
      for (const value of type.values) define(entry, value);
    }
    for (const message of scope.messages) {
      const inner = define(entry, message);
      inner.message = message;
      this.declare(message, inner, file);
    }
  }

  private linkField(field: Field, scope: Entry, file: ProtoFile): void {
    if (isScalar(field.typeName)) field.kind = field.typeName;
    else if (field.message === undefined) {
      const { message, enum: type } = resolve(field.typeName, scope, field.line);
      if (message && (message.mapEntry || this.optionMessages.includes(message))) {
        throw badProto(`${field.typeName} cannot be the type of a field`, field.line);
      }
      field.message = message;
      field.enum = type;
      if (type) field.kind = "enum";
    }
    field.wireType = KINDS[field.kind].wireType;
    field.utf8 = field.kind === "string" && file.syntax === "proto3";
    field.defaultValue = readDefault(field, file.syntax);
  }

  /** A custom option is left with no extendee: it is no part of any payload. */
  private linkExtension(field: Field, scope: Entry, file: ProtoFile): void {
    this.linkField(field, scope, file);
    const { message } = resolve(field.extendeeName ?? "", scope, field.line);
    if (message === undefined) throw badProto("only a message can be extended", field.line);
    checkExtension(field, message);
    if (!this.optionMessages.includes(message)) field.extendee = message;
  }
}

function isScalar(name: string): name is Kind {
  return Object.hasOwn(KINDS, name) && name !== "message" && name !== "enum" && name !== "group";
}

function define(parent: Entry, { name, line }: Named): Entry {
  if (parent.children?.has(name)) throw badProto(`${name} is already defined in this scope`, line);
  const entry = { parent, nameLength: parent.nameLength + 1 + name.length };
  if (entry.nameLength > NAME_LENGTH_MAX) {
    throw badProto(`the full name of ${quote(name)} is longer than ${NAME_LENGTH_MAX} characters`, line);
  }
  parent.children?.set(name, entry);
  return entry;
}

/** Looks from the innermost scope outwards. A leading dot means the outermost only. */
function resolve(name: string, from: Entry, line: number): Entry {
  const absolute = name.startsWith(".");
  const parts = name.slice(absolute ? 1 : 0).split(".");
  for (let scope: Entry | undefined = from; scope; scope = scope.parent) {
    if (absolute && scope.parent) continue;
    let found: Entry | undefined = scope;
    for (let index = 0; found && index < parts.length; index++) found = found.children?.get(parts[index] ?? "");
    if (found?.message || found?.enum) return found;
  }
  const hint = name.includes("google.protobuf.") ? ", or its import is missing" : "";
  throw badProto(`the type ${name} is not defined${hint}`, line);
}
