// Text from messages, names and errors is shown, and never obeyed: what a terminal would act on is spelled out.

/** C0, DEL, C1, the controls of bidirectional text, and Unicode's line and paragraph separators. */
const CONTROLS = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;
const SHORT_FORMS: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** As JSON and YAML spell it. */
const spell = (control: string): string =>
  SHORT_FORMS[control] ?? `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** For a cell or a field, which must not begin a line of its own either. */
export function escapeLine(text: string): string {
  return text.replace(CONTROLS, spell);
}

/** Keeps line feeds and tabs. */
export function escapeText(text: string): string {
  return text.replace(CONTROLS, (control) => (control === "\n" || control === "\t" ? control : spell(control)));
}

/** Parses to the same strings. What is undefined is null, so that every object has all its fields. */
export function toJson(value: unknown, indent?: number): string {
  return escapeText(JSON.stringify(value, (_key, field: unknown) => field ?? null, indent));
}
