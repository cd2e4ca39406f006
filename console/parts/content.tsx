// A message's payload and headers, to read and to write.

import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { Message } from "../api.ts";
import { bytes, timestamp } from "../format.ts";
import { type Binding, within } from "../state/draft.ts";
import { Code, CopyButton } from "./code.tsx";
import { Select, TextArea } from "./fields.tsx";
import { Facts } from "./layout.tsx";
import { Notice } from "./states.tsx";

type Content = Pick<
  Message,
  "headers" | "payload" | "payloadBytes" | "decompressed" | "decoded" | "key" | "tombstone" | "timestampMs"
>;
export type Payload = Message["payload"];

const PREVIEW_LENGTH = 200;

export function previewOf({ decompressed, decoded, tombstone, ...stored }: Content): string {
  const { payload = stored.payload, payloadBytes = stored.payloadBytes } = decompressed ?? {};
  if (tombstone) return "(tombstone)";
  if (payloadBytes === 0) return "(empty)";
  const text = payload.encoding === "text" ? payload.data : decoded?.text;
  return text?.slice(0, PREVIEW_LENGTH).replace(/\s+/g, " ") ?? `(binary, ${bytes(payloadBytes)})`;
}

export function keyTextOf({ encoding, data }: Payload): string {
  if (data === "") return "(empty)";
  return encoding === "text" ? data : `${data} (base64)`;
}

interface ContentProps {
  content: Content;
  /** These come first, in one list with the key and the producer's timestamp. */
  facts?: Parameters<typeof Facts>[0]["facts"];
  /** Shown between the facts and the payload. */
  children?: ComponentChildren;
}

export function ContentView({ content, facts = [], children }: ContentProps): VNode {
  const { key, tombstone, timestampMs, headers } = content;
  return (
    <div class="stack">
      {(facts.length > 0 || key !== undefined || timestampMs !== undefined) && (
        <Facts
          facts={[
            ...facts,
            ["Key", key && keyTextOf(key)],
            ["Producer timestamp", timestampMs === undefined ? undefined : timestamp(timestampMs)],
          ]}
        />
      )}
      {children}
      {tombstone ? <p class="muted">A tombstone: the message has no value.</p> : <PayloadView content={content} />}
      {headers.length > 0 && (
        <section class="headers" aria-label="Headers">
          <h3>Headers</h3>
          <Facts facts={headers.map(({ name, value }) => [name, value])} />
        </section>
      )}
    </div>
  );
}

function PayloadView({ content }: { content: Content }): VNode {
  const { payloadBytes, decompressed, decoded } = content;
  const [isRaw, setRaw] = useState(false);
  const payload = (isRaw ? undefined : decompressed?.payload) ?? content.payload;
  const expanded =
    decompressed?.payloadBytes === undefined ? "" : ` of gzip, ${bytes(decompressed.payloadBytes)} uncompressed`;
  const isDecoded = decoded?.text !== undefined && !isRaw;
  const text = (isDecoded ? decoded.text : undefined) ?? payload.data;
  const version = `${decoded?.schema}, version ${decoded?.version}`;
  const form = isDecoded ? `decoded by ${version}` : payload.encoding === "base64" ? "as base64" : "as text";
  return (
    <>
      {decompressed?.problem !== undefined && <Notice tone="warning">{decompressed.problem}</Notice>}
      {decoded?.problem !== undefined && (
        <Notice tone="warning">
          {decoded.version === 0 ? decoded.problem : `The payload does not match schema ${version}: ${decoded.problem}`}
        </Notice>
      )}
      <div class="subhead">
        <h3>
          Payload{" "}
          <span class="muted">
            {bytes(payloadBytes) + expanded}, {form}
          </span>
        </h3>
        <div class="actions">
          <button aria-pressed={isRaw} onClick={() => setRaw(!isRaw)}>
            Raw
          </button>
          <CopyButton text={text} />
        </div>
      </div>
      <Code label="Payload" text={text} asJson={!isRaw} />
    </>
  );
}

export const ENCODINGS = [
  ["text", "Text"],
  ["base64", "Base64, for binary formats"],
] as const;

export function PayloadFields(binding: Binding<Payload>): VNode {
  const bind = within(binding);
  return (
    <>
      <TextArea label="Payload" rows={7} {...bind("data")} />
      <Select label="Payload encoding" options={ENCODINGS} {...bind("encoding")} />
    </>
  );
}
