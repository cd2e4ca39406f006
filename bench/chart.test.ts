import { expect, test } from "vitest";
import { drawChart } from "./chart.ts";
import { HEADLINE } from "./headline.ts";

const sampleOf = ({ work, system, metric }, value) => ({ work: work.name, system, metric, value });
const samples = HEADLINE.flatMap(({ figure, baseline }) => [sampleOf(figure, 1000), sampleOf(baseline, 4000)]);

test("bars are in proportion to the medians, and text stays text", () => {
  const svg = drawChart(HEADLINE, samples, "R&D <lab>");
  const widths = [...svg.matchAll(/<rect x="\d+" y="\d+" width="(\d+)"/g)].map(([, width]) => Number(width));
  expect(widths).toEqual(HEADLINE.flatMap(() => [55, 220]));
  expect(svg).toContain(">4,000 msg/s<");
  expect(svg).toContain(">One publish at a time, p99 (lower is better)<");
  expect(svg).toContain(">R&amp;D &lt;lab&gt;<");
});

test("a figure that was not measured is an error", () => {
  expect(() => drawChart(HEADLINE, samples.slice(1), "")).toThrow('The chart needs "Publish, 128 B" on both systems');
});
