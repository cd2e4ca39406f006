// Draws results as an SVG: for each figure, Railhead's bar above that of the system which it is compared with.

import { escapeText } from "entities";
import { judge, withUnit } from "./report.ts";
import { SYSTEM_LABELS, type Line } from "./rows.ts";
import type { Sample } from "./trial.ts";

const COLUMNS = 2;
const MARGIN = 16;
const CELL = { width: 440, height: 76 };
const BAR = { left: 100, width: 220, height: 16, gap: 4 };
const CAPTION_HEIGHT = 20;
const COLOURS = { own: "#2563eb", other: "#9ca3af", text: "#111827", note: "#4b5563" };

const text = (x: number, y: number, content: string, attributes = ""): string =>
  `<text x="${x}" y="${y}"${attributes}>${escapeText(content)}</text>`;

/** Undefined unless both figures were measured. The larger one fills the width. */
function cellOf(line: Line, samples: readonly Sample[]): string[] | undefined {
  const { figure, baseline } = judge(line, samples);
  if (!figure || !baseline || !line.baseline) return undefined;
  const bar = (place: number, name: string, value: number, colour: string): string[] => {
    const y = 22 + place * (BAR.height + BAR.gap);
    const width = Math.round((BAR.width * value) / Math.max(figure.median, baseline.median));
    return [
      text(0, y + 12, name),
      `<rect x="${BAR.left}" y="${y}" width="${width}" height="${BAR.height}" fill="${colour}"/>`,
      text(BAR.left + width + 6, y + 12, withUnit(value, line.unit)),
    ];
  };
  return [
    text(0, 14, line.unit === "msg/s" ? line.label : `${line.label} (lower is better)`, ' font-weight="bold"'),
    ...bar(0, SYSTEM_LABELS.railhead, figure.median, COLOURS.own),
    ...bar(1, line.baseline.label, baseline.median, COLOURS.other),
  ];
}

/** Throws if a figure is missing, so that a chart never leaves one out unnoticed. */
export function drawChart(lines: readonly Line[], samples: readonly Sample[], caption: string): string {
  const cells = lines.map((line, place) => {
    const cell = cellOf(line, samples);
    if (!cell) throw new Error(`The chart needs "${line.label}" on both systems, and that was not measured.`);
    const x = MARGIN + (place % COLUMNS) * CELL.width;
    const y = MARGIN + Math.floor(place / COLUMNS) * CELL.height;
    return `<g transform="translate(${x} ${y})">${cell.join("")}</g>`;
  });
  const width = 2 * MARGIN + COLUMNS * CELL.width;
  const height = 2 * MARGIN + Math.ceil(lines.length / COLUMNS) * CELL.height + CAPTION_HEIGHT;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="${COLOURS.text}">`,
    `<rect width="${width}" height="${height}" fill="white"/>`,
    ...cells,
    text(MARGIN, height - MARGIN, caption, ` font-size="11" fill="${COLOURS.note}"`),
    "</svg>\n",
  ].join("\n");
}
