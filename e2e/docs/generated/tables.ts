// Writes generated tables into a page of the manual. The text around them is the page's own.

/** The first row is the head. */
export type Table = readonly (readonly string[])[];
export type Tables = Readonly<Record<string, Table>>;

export const code = (value: unknown): string => `\`${String(value)}\``;

/** Plain text as the content of a cell. */
export const cell = (text: string): string => text.replace(/[*|<\\]/g, "\\$&").replaceAll("\n", " ");

/** Columns that no row fills are left out. */
function markdownOf([head = [], ...rows]: Table): string {
  const line = (cells: readonly string[]) =>
    `| ${cells.filter((_cell, column) => rows.some((row) => row[column])).join(" | ")} |\n`;
  return [head, head.map(() => "-"), ...rows].map(line).join("");
}

/** The page with each table written anew, below its line `<!-- Generated: NAME -->`. */
export function withTables(page: string, tables: Tables): string {
  return Object.entries(tables).reduce((text, [name, table]) => {
    const place = new RegExp(`(<!-- Generated: ${name} -->\\n\\n)(\\|.*\\n)*`);
    if (!place.test(text)) throw new Error(`The page has no place for the table "${name}".`);
    return text.replace(place, (_old, marker) => `${marker}${markdownOf(table)}\n`);
  }, page);
}
