import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { signIn } from "../../../api.ts";
import { Code, CopyButton } from "../../../parts/code.tsx";
import { Select } from "../../../parts/fields.tsx";
import { Card } from "../../../parts/layout.tsx";
import { SNIPPETS } from "./snippets.ts";

const CLIENTS = Object.keys(SNIPPETS).map((name) => [name as keyof typeof SNIPPETS, name] as const);

export function ConnectTab({ station }: { station: string }): VNode | null {
  const [client, setClient] = useState<keyof typeof SNIPPETS>("Node.js");
  const broker = signIn.value?.broker;
  if (!broker) return null;
  const text = SNIPPETS[client]({ ...broker, host: location.hostname, station });
  const actions = [
    <Select label="Client" options={CLIENTS} value={client} onChange={setClient} />,
    <CopyButton text={text} />,
  ];
  return (
    <Card title="Produce and consume" actions={actions}>
      <div class="padded stack">
        <Code label="Client code" text={text} />
        <p class="muted">
          This example publishes one real message, which the station's consumers receive. It then prints the oldest
          message without acknowledging it. Set <code>RAILHEAD_USER</code> and <code>RAILHEAD_PASSWORD</code> to a user
          that can read and write this station. The example uses this page's host name. Inside Kubernetes, use the host
          from the user's connection Secret.
          {broker.tls && client !== "curl" && " This broker uses TLS, so add the SDK's certificate options."}
        </p>
      </div>
    </Card>
  );
}
