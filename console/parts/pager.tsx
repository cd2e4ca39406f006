// Pages of a list that the broker gives by cursor.

import type { VNode } from "preact";
import { useState } from "preact/hooks";

interface Pages {
  /** 0 on the first page. */
  readonly cursor: number;
  readonly trail: readonly number[];
  readonly setTrail: (trail: readonly number[]) => void;
}

export function usePages(): Pages {
  const [trail, setTrail] = useState<readonly number[]>([]);
  return { cursor: trail.at(-1) ?? 0, trail, setTrail };
}

/** `next` is the following page's cursor, if there may be one. */
export function Pager({ pages: { trail, setTrail }, next }: { pages: Pages; next: number | undefined }): VNode | null {
  if (trail.length === 0 && next === undefined) return null;
  return (
    <footer>
      <button disabled={trail.length === 0} onClick={() => setTrail(trail.slice(0, -1))}>
        Previous page
      </button>
      <span class="muted">Page {trail.length + 1}</span>
      <button disabled={next === undefined} onClick={() => setTrail([...trail, next ?? 0])}>
        Next page
      </button>
    </footer>
  );
}
