export interface HeaderField {
  readonly name: string;
  readonly value: string;
}

/** The fields of a NATS header block, in order and with repeats. An empty block has none. */
export function headerFields(block: Buffer): HeaderField[] {
  if (block.length === 0) return [];
  const fields: HeaderField[] = [];
  for (const line of block.toString().split("\r\n").slice(1)) {
    const colon = line.indexOf(":");
    if (colon > 0) fields.push({ name: line.slice(0, colon), value: line.slice(colon + 1).trim() });
  }
  return fields;
}
