import { useState } from "preact/hooks";

export interface Binding<Value> {
  readonly value: Value;
  readonly onChange: (value: Value) => void;
}

export type Bind<Draft> = <Key extends keyof Draft>(key: Key) => Binding<Draft[Key]>;

/** A form's values, and the way to tie each to its field. */
export function useDraft<Draft extends object>(initial: Draft): [draft: Draft, bind: Bind<Draft>] {
  const [draft, setDraft] = useState(initial);
  return [draft, (key) => ({ value: draft[key], onChange: (value) => setDraft((old) => ({ ...old, [key]: value })) })];
}

/** Ties the fields of an object that is itself one value of a draft. */
export function within<Part extends object>({ value: part, onChange }: Binding<Part>): Bind<Part> {
  return (key) => ({ value: part[key], onChange: (value) => onChange({ ...part, [key]: value }) });
}
