import type { VNode } from "preact";
import type { Answer } from "../../../api.ts";
import { bytes } from "../../../format.ts";
import { Badge } from "../../../parts/layout.tsx";

export type Revision = Answer<"GET /stations/:station/key-history">[number];

const MARKERS = { delete: "Deleted", purge: "Purged", expire: "Expired" } as const;

/** A revision's value on one line, or why it has none. */
export function valueCell({ operation, preview, valueBytes }: Revision): VNode {
  if (operation !== "put") return <Badge tone="warning">{MARKERS[operation]}</Badge>;
  if (valueBytes === 0) return <span class="muted">(empty)</span>;
  return preview === undefined ? <span class="muted">(binary, {bytes(valueBytes)})</span> : <code>{preview}</code>;
}
