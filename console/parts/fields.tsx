// Labelled inputs. The browser checks their form, and the broker judges their values.

import type { ComponentChildren, VNode } from "preact";
import { useId, useState } from "preact/hooks";
import { parseBytes, parseDurationMs } from "../../model/units.ts";
import type { Binding } from "../state/draft.ts";

interface Labelled {
  label: string;
  hint?: string | undefined;
  disabled?: boolean;
  required?: boolean;
}

interface ControlAttributes {
  id: string;
  "aria-describedby": string | undefined;
  disabled: boolean | undefined;
  required: boolean | undefined;
}

function Field({
  label,
  hint,
  disabled,
  required,
  children,
}: Labelled & { children: (attributes: ControlAttributes) => VNode }): VNode {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, "aria-describedby": hint && `${id}-hint`, disabled, required })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export function Row({ legend, children }: { legend?: string; children: ComponentChildren }): VNode {
  return (
    <fieldset>
      {legend && <legend>{legend}</legend>}
      <div class="fields">{children}</div>
    </fieldset>
  );
}

interface TextProps extends Labelled, Binding<string> {
  type?: "text" | "password" | "datetime-local";
  autocomplete?: string;
  placeholder?: string;
}

export function TextField({ value, onChange, type, autocomplete = "off", placeholder, ...field }: TextProps): VNode {
  const kind = (type === "datetime-local" ? { type, step: 1 } : { type }) as { type: "text" };
  const rest = { value, autocomplete, placeholder, spellcheck: false };
  return (
    <Field {...field}>
      {(attributes) => (
        <input {...attributes} {...kind} {...rest} onInput={(event) => onChange(event.currentTarget.value)} />
      )}
    </Field>
  );
}

export function TextArea({ value, onChange, rows, ...field }: Labelled & Binding<string> & { rows: number }): VNode {
  const rest = { value, rows, spellcheck: false };
  return (
    <Field {...field}>
      {(attributes) => <textarea {...attributes} {...rest} onInput={(event) => onChange(event.currentTarget.value)} />}
    </Field>
  );
}

interface SelectProps<Value> extends Labelled, Binding<Value> {
  options: readonly (readonly [value: NoInfer<Value>, label: string])[];
}

export function Select<Value extends string | number>({
  value,
  onChange,
  options,
  ...field
}: SelectProps<Value>): VNode {
  const choose = (text: string): void => onChange(options.find(([one]) => String(one) === text)?.[0] ?? value);
  return (
    <Field {...field}>
      {(attributes) => (
        <select {...attributes} value={String(value)} onChange={(event) => choose(event.currentTarget.value)}>
          {options.map(([one, label]) => (
            <option value={String(one)}>{label}</option>
          ))}
        </select>
      )}
    </Field>
  );
}

export function Check({ label, value, onChange }: { label: string } & Binding<boolean>): VNode {
  return (
    <label class="check">
      <input type="checkbox" checked={value} onChange={(event) => onChange(event.currentTarget.checked)} /> {label}
    </label>
  );
}

type Units = Readonly<Record<string, number>>;
export const TIME_UNITS: Units = { ms: 1, seconds: 1000, minutes: 60_000, hours: 3_600_000, days: 86_400_000 };
export const SIZE_UNITS: Units = { bytes: 1, KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30 };

interface AmountProps extends Labelled, Binding<number> {
  units?: Units;
  /** What an empty field, which is 0, means. */
  placeholder?: string;
  min?: number;
}

const isSize = (units: Units): boolean => Object.keys(units).some((name) => name in SIZE_UNITS);

/** A plain number counts in the chosen unit. Other text has a unit of its own. */
function amountOf(text: string, unit: number, units: Units): number | undefined {
  if (Number.isFinite(Number(text))) return Number(text) * unit;
  return (isSize(units) ? parseBytes : parseDurationMs)(text.trim());
}

/** It opens in the largest unit that shows the value exactly, so that an untouched field changes nothing. */
export function Amount({ value, onChange, units = {}, placeholder, min = 0, ...field }: AmountProps): VNode {
  const sizes = Object.entries(units);
  const [unit, setUnit] = useState(() => sizes.findLast(([, size]) => value % size === 0)?.[1] ?? 1);
  const [text, setText] = useState(value === 0 && placeholder ? "" : String(value / unit));
  function update(newText: string, newUnit: number): void {
    setText(newText);
    setUnit(newUnit);
    const amount = amountOf(newText, newUnit, units);
    if (amount !== undefined) onChange(Math.round(amount));
  }
  const isValid = text === "" || (amountOf(text, unit, units) ?? -1) >= min;
  const problem = isValid
    ? ""
    : `Enter a number${min > 0 ? " above 0" : ""}, or one with its unit, such as ${isSize(units) ? "10GB" : "1.5d"}.`;
  const kind = (sizes.length > 0 ? { type: "text" } : { type: "number", min }) as { type: "text" };
  const validate = (input: HTMLInputElement | null): void => input?.setCustomValidity(sizes.length > 0 ? problem : "");
  const rest = { ...kind, placeholder, value: text, required: placeholder === undefined };
  return (
    <Field {...field}>
      {(attributes) => (
        <div class="amount">
          <input
            {...attributes}
            {...rest}
            ref={validate}
            onInput={(event) => update(event.currentTarget.value, unit)}
          />
          {sizes.length > 0 && !/[a-z]/i.test(text) && (
            <select
              aria-label={`Unit of “${field.label}”`}
              value={String(unit)}
              onChange={(event) => update(text, Number(event.currentTarget.value))}
            >
              {sizes.map(([name, size]) => (
                <option value={String(size)}>{name}</option>
              ))}
            </select>
          )}
        </div>
      )}
    </Field>
  );
}

/** The key "/" leads here. */
export function Filter({ label, value, onChange }: { label: string } & Binding<string>): VNode {
  return (
    <input
      type="search"
      aria-label={label}
      aria-keyshortcuts="/"
      placeholder={`${label}  ( / )`}
      value={value}
      onInput={(event) => onChange(event.currentTarget.value)}
    />
  );
}

export function matches(filter: string, ...texts: readonly string[]): boolean {
  return texts.join(" ").toLowerCase().includes(filter.trim().toLowerCase());
}

export function partitionOptions(partitions: number): [number, string][] {
  return Array.from({ length: partitions }, (_, place) => [place + 1, `Partition ${place + 1}`]);
}
