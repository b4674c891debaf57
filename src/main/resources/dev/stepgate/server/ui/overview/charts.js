import { html } from "../lib/preact.js";
import { amount, percent, rounded, span } from "../shell/format.js";
import { Chart } from "./chart.js";

/** @import { Overview, OverTime, Rank } from "./types.js" */

/** The ranges of error codes, and calls that were refused for load. */
const RANGES = ["component", "worker", "transport", "protocol", "orchestrator", "shed"];

/** @type {Rank[]} */
const RANKS = ["p50", "p95", "p99"];

/** @param {number[]} values */
const sum = (values) => values.reduce((a, b) => a + b, 0);

/** @param {string} label @param {string} color @param {number[]} values */
const counted = (label, color, values) => ({ label, color, values, whole: sum(values) });

/** @param {OverTime} of */
const percentiles = ({ micros, total }) =>
  RANKS.map((rank) => ({ label: rank, color: `ink-${rank}`, values: micros[rank], whole: total[rank] }));

/**
 * Over the part of the range for which the replica has been up.
 * @param {number} count @param {Overview} overview
 */
function rate(count, { from, to, replica }) {
  const seconds = Math.max(1, (Date.parse(to) - Math.max(Date.parse(from), Date.parse(replica.startedAt))) / 1000);
  if (count === 0) return "";
  return count >= seconds ? `${rounded(count / seconds)} a second` : `${rounded((60 * count) / seconds)} a minute`;
}

/** @param {{ overview: Overview, ofComponent: boolean }} props */
export function Charts({ overview, ofComponent }) {
  const { calls, runs, from, intervalSeconds } = overview;
  const times = calls.queued.map((_, index) => Date.parse(from) / 1000 + index * intervalSeconds);
  const failed = times.map((_, index) => sum(RANGES.map((range) => calls.ended[range][index])));
  /** @type {Omit<import("./chart.js").ChartProps, "times">[]} */
  const charts = [
    {
      title: "Calls",
      figure: amount(calls.total.count),
      note: rate(calls.total.count, overview),
      lines: [
        counted("ok", "ink-ok", calls.ended.ok),
        counted("failed", "ink-failed", failed),
        counted("cancelled", "ink-cancelled", calls.ended.cancelled),
      ],
      ifEmpty: "No calls",
    },
    {
      title: "Errors by range",
      figure: amount(calls.total.errors),
      note: calls.total.count ? `${percent(calls.total.errors, calls.total.count)} of calls` : "",
      lines: RANGES.map((range) => counted(range, `ink-${range}`, calls.ended[range])),
      sparse: true,
      ifEmpty: "No errors",
    },
    {
      title: "Call latency",
      figure: span(calls.total.p95),
      note: "p95, queueing included",
      lines: percentiles(calls),
      durations: true,
      ifEmpty: "No calls",
    },
    {
      title: ofComponent ? "Runs of flows that call it" : "Runs",
      figure: amount(runs.total.count),
      note: rate(runs.total.count, overview),
      lines: [
        counted("completed", "ink-completed", runs.ended.ok),
        counted("failed", "ink-failed", runs.ended.failed),
        counted("cancelled", "ink-cancelled", runs.ended.cancelled),
      ],
      ifEmpty: "No run ended",
    },
    {
      title: "Queued calls",
      figure: amount(calls.total.queued),
      note: "wait for a worker now",
      lines: [{ label: "longest queue", color: "ink-queued", values: calls.queued, whole: Math.max(...calls.queued) }],
      ifEmpty: "No call waited",
    },
    {
      title: "Run duration",
      figure: span(runs.total.p95),
      note: "p95",
      lines: percentiles(runs),
      durations: true,
      ifEmpty: "No run ended",
    },
  ];
  return html`<div class="charts">${charts.map((chart) => html`<${Chart} ...${chart} times=${times} />`)}</div>`;
}
