import { html } from "../lib/preact.js";
import { link } from "../route.js";
import { amount, percent, span, timeOfDay } from "../shell/format.js";
import { LiveTable } from "../shell/table.js";

/** @import { Column } from "../shell/table.js" */
/** @import { FailedCall, Overview, Row } from "./types.js" */
/** @typedef {"calls" | "runs"} Kind */

/** @param {string} name @param {Kind} kind @returns {Column<Row>} */
const countOf = (name, kind) => ({ name, size: (row) => row[kind].count, cell: (row) => amount(row[kind].count) });

/** @param {string} name @param {Kind} kind @returns {Column<Row>} */
const errorsOf = (name, kind) => ({
  name,
  size: (row) => row[kind].errors,
  cell: ({ [kind]: { errors, count } }) =>
    errors
      ? html`<span class="reason">${amount(errors)}</span> <span class="quiet">(${percent(errors, count)})</span>`
      : "0",
});

/** @param {"p50" | "p95"} rank @param {Kind} kind @returns {Column<Row>} */
const timeOf = (rank, kind) => ({
  name: rank,
  size: (row) => row[kind][rank] ?? -1,
  cell: (row) => span(row[kind][rank]),
});

/** @type {Column<Row>} */
const QUEUED = { name: "Queued", size: (row) => row.calls.queued, cell: (row) => amount(row.calls.queued) };
const CALLS = [countOf("Calls", "calls"), errorsOf("Errors", "calls")];
const RUNS = [countOf("Runs", "runs"), errorsOf("Failed", "runs")];

/**
 * One row for each component, flow and team. A name narrows the overview to it.
 * @param {{ overview: Overview, query: Record<string, string> }} props
 */
export function Breakdown({ overview, query }) {
  /** @param {string} heading @param {Row[]} rows @param {Column<Row>[]} numbers */
  const table = (heading, rows, numbers) => {
    const filter = heading.toLowerCase();
    /** @type {Column<Row>} */
    const names = {
      name: heading,
      cell: ({ name }) => html`<a href=${link("overview", "", { ...query, [filter]: name })}>${name}</a>`,
    };
    return (
      rows.length > 0 &&
      html`<section class="card ${filter}s" key=${filter} aria-label="${heading}s">
        <h2>${heading}s</h2>
        <${LiveTable} label="By ${filter}" rows=${rows} columns=${[names, ...numbers]} keyOf=${(/** @type {Row} */ row) => row.name} each=${6} sortBy=${numbers[0].name} />
      </section>`
    );
  };
  return html`<div class="breakdown">
    ${table("Component", overview.components, [...CALLS, timeOf("p50", "calls"), timeOf("p95", "calls"), QUEUED])}
    <div>
      ${table("Flow", overview.flows, [...RUNS, timeOf("p95", "runs"), CALLS[0], QUEUED])}
      ${!overview.ownTeam && table("Team", overview.teams, [...CALLS, ...RUNS, QUEUED])}
    </div>
  </div>`;
}

/** @type {Column<FailedCall>[]} */
const FAILURE = [
  { name: "Time", style: "tight", cell: ({ at }) => html`<time datetime=${at} title=${at}>${timeOfDay(at)}</time>` },
  {
    name: "Component",
    style: "name",
    cell: ({ component, flow, runId, stepId, itemIndex, attempt }) =>
      html`<code>${component}</code>${attempt > 1 && html` <span class="quiet">attempt ${attempt}</span>`}
        ${runId && html`<div><a href=${link("runs", runId, itemIndex === -1 ? {} : { item: itemIndex, step: stepId })}>${flow} › ${stepId}</a></div>`}`,
  },
  {
    name: "Error",
    style: "message",
    cell: ({ range, code, message }) => html`<span class="range ink-${range}">${range} ${code}</span> ${message}`,
  },
  {
    name: "Caller",
    style: "name",
    cell: ({ caller, team }) => html`${caller}${team && html`<div class="quiet">${team}</div>`}`,
  },
  { name: "Worker", style: "address", cell: ({ worker }) => worker && html`<code>${worker}</code>` },
  { name: "Trace", style: "tight", cell: ({ traceId }) => html`<code class="trace">${traceId}</code>` },
];

/** @param {{ failures: FailedCall[] }} props */
export const FailedCalls = ({ failures }) =>
  html`<section class="card" aria-label="Latest failed calls">
    <h2>Latest failed calls</h2>
    ${
      failures.length
        ? html`<${LiveTable} label="Failed calls" rows=${failures} columns=${FAILURE} keyOf=${(/** @type {FailedCall} */ call) => String(call.number)} each=${10} />`
        : html`<p class="empty">No call failed.</p>`
    }
  </section>`;
