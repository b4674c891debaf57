import { html, useLayoutEffect, useRef, useState } from "../lib/preact.js";
import { amount, shortAmount, span, timeOfDay } from "../shell/format.js";
import { createPlot, plotData } from "./plot.js";

/** @import uPlot from "../lib/uplot/uPlot.esm.js" */
/** @import { Line } from "./plot.js" */

/** @type {Record<string, number | undefined>} */
const MOVES = {
  ArrowLeft: -1,
  ArrowDown: -1,
  ArrowRight: 1,
  ArrowUp: 1,
  PageDown: -10,
  PageUp: 10,
  Home: -Infinity,
  End: Infinity,
};

/**
 * @typedef {object} ChartProps
 * @property {string} title
 * @property {string} figure the one number that sums it up
 * @property {string} note
 * @property {number[]} times when each interval begins, in epoch seconds
 * @property {Line[]} lines
 * @property {boolean} [durations] lines of microseconds, in place of stacked counts
 * @property {boolean} [sparse] leaves lines that are zero throughout out of the legend
 * @property {string} ifEmpty
 */

/**
 * A chart in a card. Its legend has the totals, or the values of the interval that the mouse or the arrow keys point at.
 * @param {ChartProps} props
 */
export function Chart({ title, figure, note, times, lines, durations = false, sparse = false, ifEmpty }) {
  const box = useRef(/** @type {HTMLElement | null} */ (null));
  const drawn = useRef(/** @type {uPlot | null} */ (null));
  const [pointed, setPointed] = useState(/** @type {number | null} */ (null));
  useLayoutEffect(() => {
    const how = { lines, bars: !durations, tick: durations ? span : shortAmount, onPoint: setPointed };
    const { plot, close } = createPlot(/** @type {HTMLElement} */ (box.current), how);
    drawn.current = plot;
    return close;
  }, []);
  useLayoutEffect(() => drawn.current?.setData(plotData(times, lines, !durations)), [lines]);

  const last = times.length - 1;
  const at = Math.min(pointed ?? last, last);
  /** @param {number | null} index */
  const point = (index) => {
    const plot = drawn.current;
    plot?.setCursor(
      index === null ? { left: -10, top: -10 } : { left: plot.valToPos(times[index], "x"), top: 1 },
      true,
      true,
    );
  };
  /** @param {KeyboardEvent} event */
  const move = (event) => {
    const by = MOVES[event.key];
    if (by === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    point(Math.max(0, Math.min(last, at + by)));
  };

  /** @param {number | null} value */
  const shown = (value) => (durations ? span(value) : amount(value ?? 0));
  const listed = lines.filter((line) => !sparse || line.whole);
  const time = timeOfDay(times[at] * 1000);
  const isEmpty = lines.every((line) => !line.whole);
  return html`<section class="card chart" aria-label=${title}>
    <header><h2>${title}</h2><span class="quiet">${pointed === null ? note : time}</span></header>
    <p class="figure">${figure}</p>
    <div class="plot ${isEmpty ? "blank" : ""}" role="slider" tabindex="0" aria-label="${title} over time" aria-valuemin="0" aria-valuemax=${last} aria-valuenow=${at}
      aria-valuetext="${time}: ${listed.map((line) => `${line.label} ${shown(line.values[at])}`).join(", ") || "none"}"
      onKeyDown=${move} onFocus=${() => point(at)} onBlur=${() => point(null)}>
      <div ref=${box}></div>
      ${isEmpty && html`<span class="quiet">${ifEmpty}</span>`}
    </div>
    <ul class="legend">
      ${listed.map((line) => html`<li class=${line.color}>${line.label} <b>${shown(pointed === null ? line.whole : line.values[at])}</b></li>`)}
    </ul>
  </section>`;
}
