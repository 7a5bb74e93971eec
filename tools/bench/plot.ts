import type { Phase } from "../../src/bench/benchmark.ts";

const WIDTH = 720;
const HEIGHT = 380;
const MARGIN = { left: 64, right: 24, top: 48, bottom: 52 };
const COLOURS = ["#0072b2", "#d55e00", "#009e73"];
const LATENCY_TICKS = [1, 10, 100, 1000];
const THROUGHPUT_STEP = 50_000;

/** Latency against throughput as SVG: a solid line for p50 and a dashed one for p99. */
export function plot(curves: readonly { label: string; phases: readonly Phase[] }[]): string {
  const highest = Math.max(
    ...curves.flatMap(({ phases }) => phases.map((phase) => phase.throughput)),
  );
  const steps = Math.ceil(highest / THROUGHPUT_STEP);
  const [left, right, top, bottom] = [
    MARGIN.left,
    WIDTH - MARGIN.right,
    MARGIN.top,
    HEIGHT - MARGIN.bottom,
  ];
  const x = (rate: number): number =>
    Math.round(left + (right - left) * rate / (steps * THROUGHPUT_STEP));
  const y = (ms: number): number => Math.round(bottom - (bottom - top) * Math.log10(ms) / 3.3);
  const text = (
    atX: number,
    atY: number,
    content: string,
    attributes = 'text-anchor="middle"',
  ): string => `<text x="${atX}" y="${atY}" ${attributes}>${content}</text>`;
  const series = curves.flatMap(({ label, phases }, i) => {
    const line = (latency: "p50Ms" | "p99Ms", style: string): string =>
      `<polyline fill="none" stroke="${COLOURS[i]}" ${style} points="${
        phases.map((phase) => `${x(phase.throughput)},${y(phase[latency])}`).join(" ")
      }"/>`;
    return [
      line("p50Ms", 'stroke-width="2"'),
      line("p99Ms", 'stroke-dasharray="4 4"'),
      ...phases.map((p) =>
        `<circle cx="${x(p.throughput)}" cy="${y(p.p50Ms)}" r="3" fill="${COLOURS[i]}"/>`
      ),
      text(left + 110 * i, 26, label, `fill="${COLOURS[i]}" font-weight="bold"`),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="13">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    ...LATENCY_TICKS.flatMap((ms) => [
      `<path d="M${left} ${y(ms)}H${right}" stroke="#ddd"/>`,
      text(left - 8, y(ms) + 4, `${ms} ms`, 'text-anchor="end"'),
    ]),
    ...Array.from({ length: steps + 1 }, (_, i) => i * THROUGHPUT_STEP)
      .map((rate) => text(x(rate), bottom + 18, `${rate / 1000}`)),
    text(
      (left + right) / 2,
      HEIGHT - 12,
      "thousand messages of 256 bytes a second, ordered and durable",
    ),
    text(right, 26, "solid: p50, dashed: p99", 'text-anchor="end"'),
    ...series,
    "</svg>\n",
  ].join("\n");
}
