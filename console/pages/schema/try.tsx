import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { type Answer, call, type Schema } from "../../api.ts";
import { Code } from "../../parts/code.tsx";
import { type Payload, PayloadFields } from "../../parts/content.tsx";
import { useSubmission } from "../../parts/dialog.tsx";
import { Card } from "../../parts/layout.tsx";
import { Failure, Notice } from "../../parts/states.tsx";

type ValidationResult = Answer<"POST /schemas/:schema/try"> & { readonly payload: Payload };

export function TryPayload({ schema: { name, type }, version }: { schema: Schema; version: number }): VNode {
  const [payload, setPayload] = useState<Payload>({ encoding: type === "protobuf" ? "base64" : "text", data: "" });
  const [result, setResult] = useState<ValidationResult | undefined>(undefined);
  const { isBusy, error, onSubmit } = useSubmission(async () => {
    const contentType = type === "avro" && payload.encoding === "base64" ? "avro/binary" : undefined;
    const answer = await call("POST /schemas/:schema/try", { schema: name, body: { payload, version, contentType } });
    setResult({ ...answer, payload });
  });
  const current = result?.payload === payload && result.version === version ? result : undefined;
  return (
    <Card title="Test a message">
      <form class="padded stack" onSubmit={onSubmit}>
        <PayloadFields value={payload} onChange={setPayload} />
        <div class="inline">
          <button aria-busy={isBusy}>Validate against version {version}</button>
          <span class="muted">Nothing is stored.</span>
        </div>
        <Failure error={error} />
        {current && (
          <Notice tone={current.problem === undefined ? "good" : "critical"} isAlert>
            {current.problem === undefined ? `Valid for version ${version}.` : `Invalid: ${current.problem}`}
          </Notice>
        )}
        {current?.text !== undefined && <Code label="Decoded" text={current.text} asJson />}
      </form>
    </Card>
  );
}
