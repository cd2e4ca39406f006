import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { call, type Message } from "../../../api.ts";
import { Dialog } from "../../../parts/dialog.tsx";
import { Row, Select, TextField } from "../../../parts/fields.tsx";

const KINDS = [
  ["key", "Key"],
  ["subject", "Subject"],
] as const;

export function FindLast({ station, onFound }: { station: string; onFound: (message: Message) => void }): VNode {
  const [kind, setKind] = useState<(typeof KINDS)[number][0]>("key");
  const [text, setText] = useState("");
  async function act(): Promise<string> {
    const message = await call("GET /stations/:station/last-message", { station, query: { [kind]: text } });
    onFound(message);
    return `Found message ${message.sequence}.`;
  }
  return (
    <Dialog title="Find the latest message" verb="Find" act={act}>
      <Row>
        <Select label="By" options={KINDS} value={kind} onChange={setKind} />
        <TextField label={kind === "key" ? "Key" : "Subject"} required value={text} onChange={setText} />
      </Row>
    </Dialog>
  );
}
