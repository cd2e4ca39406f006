import type { ComponentChildren, VNode } from "preact";
import type { Tone } from "./layout.tsx";

/** An item of an `<ol class="journey">`. */
export function Step({
  tone,
  title,
  children,
}: {
  tone: Tone;
  title: ComponentChildren;
  children: ComponentChildren;
}): VNode {
  return (
    <li class={tone}>
      <strong>{title}</strong>
      <p>{children}</p>
    </li>
  );
}
