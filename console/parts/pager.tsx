// Pages of a list that the broker gives by cursor.

import type { VNode } from "preact";
import { useState } from "preact/hooks";

interface Pages<Cursor> {
  /** Undefined on the first page. */
  readonly cursor: Cursor | undefined;
  readonly trail: readonly Cursor[];
  readonly setTrail: (trail: readonly Cursor[]) => void;
}

export function usePages<Cursor>(): Pages<Cursor> {
  const [trail, setTrail] = useState<readonly Cursor[]>([]);
  return { cursor: trail.at(-1), trail, setTrail };
}

/** `next` is the following page's cursor, if there may be one. */
export function Pager<Cursor>({
  pages: { trail, setTrail },
  next,
}: {
  pages: Pages<Cursor>;
  next: Cursor | undefined;
}): VNode | null {
  if (trail.length === 0 && next === undefined) return null;
  return (
    <footer>
      <button disabled={trail.length === 0} onClick={() => setTrail(trail.slice(0, -1))}>
        Previous page
      </button>
      <span class="muted">Page {trail.length + 1}</span>
      <button disabled={next === undefined} onClick={() => next !== undefined && setTrail([...trail, next])}>
        Next page
      </button>
    </footer>
  );
}
