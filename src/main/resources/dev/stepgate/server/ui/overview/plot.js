import uPlot from "../lib/uplot/uPlot.esm.js";
import { minuteOfDay } from "../shell/format.js";

export const HEIGHT = 128;
const COUNT_STEPS = Array.from({ length: 10 }, (_, power) => [1, 2, 5].map((step) => step * 10 ** power)).flat();
const MICROS_STEPS = [
  ...COUNT_STEPS.filter((step) => step <= 20e6),
  ...[1, 2, 5, 10, 30, 60, 180, 360, 720, 1440].map((minutes) => minutes * 60e6),
];

/**
 * @typedef {object} Line
 * @property {string} label
 * @property {string} color the name of a colour in the style sheet, without the dashes
 * @property {(number | null)[]} values one for each interval
 * @property {number | null} whole its value over all intervals
 */

/**
 * A canvas knows no CSS variables, so an element resolves the colour for the theme in force.
 * @param {HTMLElement} within @param {string} name
 */
const colorOf = (within, name) => () => {
  within.style.color = `var(--${name})`;
  return getComputedStyle(within).color;
};

/**
 * Bars are stacked by drawing the running sums, the tallest first.
 * @param {number[]} times @param {Line[]} lines @param {boolean} bars
 */
export function plotData(times, lines, bars) {
  const sums = times.map(() => 0);
  /** @param {Line} line */
  const stacked = (line) => line.values.map((value, at) => (value ? (sums[at] += value) : null));
  return [times, ...lines.map((line) => (bars ? stacked(line) : line.values)).reverse()];
}

/**
 * A value between two gaps would not show as a line.
 * @param {uPlot} plot @param {number} series
 */
function loneValues({ data }, series) {
  const values = data[series];
  return [...values.keys()].filter((at) => values[at] != null && values[at - 1] == null && values[at + 1] == null);
}

/**
 * Draws a chart into `parent`, and keeps it fitted to that and to the theme. All charts share one cursor.
 * @param {HTMLElement} parent
 * @param {{ lines: Line[], bars: boolean, tick: (value: number) => string, onPoint: (index: number | null) => void }} how
 */
export function createPlot(parent, { lines, bars, tick, onPoint }) {
  const axis = { stroke: colorOf(parent, "quiet"), font: "11px system-ui, sans-serif", ticks: { show: false } };
  /** @param {(value: number) => string} format */
  const labels = (format) => (/** @type {uPlot} */ _, /** @type {number[]} */ values) => values.map(format);
  /** @param {Line} line */
  const series = ({ color }) => {
    const paint = colorOf(parent, color);
    return bars
      ? { fill: paint, width: 0, paths: uPlot.paths.bars({ size: [0.8, 40] }), points: { show: false } }
      : { stroke: paint, width: 1.5, points: { show: false, filter: loneValues, size: 5, fill: paint } };
  };
  const options = {
    width: parent.clientWidth,
    height: HEIGHT,
    padding: [8, 14, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false, y: false }, sync: { key: "overview" } },
    hooks: { setCursor: [(/** @type {uPlot} */ plot) => onPoint(plot.cursor.idx ?? null)] },
    scales: {
      x: {
        range: (/** @type {uPlot} */ { data }) => {
          const times = /** @type {number[]} */ (data[0]);
          const half = (times[1] - times[0]) / 2;
          return [times[0] - half, times[times.length - 1] + half];
        },
      },
      y: {
        range: (/** @type {uPlot} */ _, /** @type {number} */ _least, /** @type {number | null} */ most) => [
          0,
          Math.max(1, (most ?? 0) * 1.05),
        ],
      },
    },
    axes: [
      {
        ...axis,
        size: 22,
        gap: 4,
        space: 64,
        incrs: [60, 120, 300, 600, 900, 1800],
        grid: { show: false },
        values: labels((at) => minuteOfDay(at * 1000)),
      },
      {
        ...axis,
        size: 54,
        gap: 4,
        space: 26,
        incrs: bars ? COUNT_STEPS : MICROS_STEPS,
        grid: { stroke: colorOf(parent, "line"), width: 1 },
        values: labels(tick),
      },
    ],
    series: [{}, ...lines.map(series).reverse()],
  };
  const plot = new uPlot(options, [[], ...lines.map(() => [])], parent);

  const redraw = () => plot.redraw();
  const resized = new ResizeObserver(() => plot.setSize({ width: parent.clientWidth, height: HEIGHT }));
  const themed = new MutationObserver(redraw);
  const dark = matchMedia("(prefers-color-scheme: dark)");
  resized.observe(parent);
  themed.observe(document.documentElement, { attributeFilter: ["data-theme"] });
  dark.addEventListener("change", redraw);
  const close = () => {
    resized.disconnect();
    themed.disconnect();
    dark.removeEventListener("change", redraw);
    plot.destroy();
  };
  return { plot, close };
}
