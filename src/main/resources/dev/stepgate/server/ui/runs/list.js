import { html, useEffect, useState } from "../lib/preact.js";
import { useLoad } from "../data.js";
import { go, link } from "../route.js";
import { duration, Empty, Loaded, Status, Time } from "../widgets.js";
import { FilterBar, refined } from "./filters.js";
import { Caller, itemCounts, Labels, nameOf, pathOf, RunLink, shortId } from "./parts.js";
import { findRuns, labelsOf, parametersOf } from "./search.js";
import { SelectionBar } from "./selection.js";

/** @import { Filters } from "./search.js" */
/** @import { Summary } from "./types.js" */

const REFRESH_MS = 3000;
// A search for text has no index, so the server may have to read every run.
const SEARCH_REFRESH_MS = 15_000;
const HEADINGS = ["Flow", "Status", "Started by", "Started", "Duration", "Run"];

/** @param {{query: Filters}} props */
export function RunList({ query }) {
  const page = Math.max(0, parseInt(query.page, 10) || 0);
  const address = link("runs", "", query);
  const found = useLoad(async () => ({ ...(await findRuns(query, page)), address }), [address], {
    every: query.q ? SEARCH_REFRESH_MS : REFRESH_MS,
  });
  const [selected, setSelected] = useState(/** @type {string[]} */ ([]));
  useEffect(() => setSelected([]), [address]);

  const { runs = [], hasMore = false } = found.data ?? {};
  const isStale = !!found.data && found.data.address !== address;
  const chosen = isStale ? [] : runs.filter((run) => selected.includes(run.runId));
  const done = () => {
    setSelected([]);
    found.reload();
  };
  const turn = (/** @type {number} */ to) => () => go("runs", "", { ...query, page: to || "" });
  const nothing = () =>
    page > 0 || parametersOf(query).size > 0
      ? html`<${Empty}>No run matches. <a href=${link("runs")}>Clear the filters</a><//>`
      : html`<${Empty}>No runs yet. Start one with "Run a flow", or with <code>stepgate submit</code>.<//>`;
  return html`<div class="row">
      <h1>Runs</h1>
      <a class="end as-button" href=${link("runs", "new")}>Run a flow</a>
    </div>
    <${FilterBar} filters=${query} />
    <${SelectionBar} chosen=${chosen} onDone=${done}
      allOf=${hasMore && page === 0 && chosen.length === runs.length ? query : undefined} />
    <${Loaded} from=${found}>${() => html`
      <div class="card run-list" aria-busy=${isStale ? "true" : null}>
        ${runs.length ? html`<${RunTable} runs=${runs} filters=${query} selected=${selected} select=${setSelected} />` : nothing()}
      </div>
      ${
        (page > 0 || hasMore) &&
        html`<div class="row">
          <button disabled=${page === 0} onClick=${turn(page - 1)}>Newer</button>
          <span class="quiet">Page ${page + 1}</span>
          <button disabled=${!hasMore} onClick=${turn(page + 1)}>Older</button>
        </div>`
      }`}<//>`;
}

/** @param {{runs: Summary[], filters: Filters, selected: string[], select: (ids: string[]) => void}} props */
function RunTable({ runs, filters, selected, select }) {
  const count = runs.filter((run) => selected.includes(run.runId)).length;
  const hasAll = count === runs.length;
  /** @param {string} label */
  const withLabel = (label) => refined(filters, { label: [...new Set([...labelsOf(filters), label])].join("\n") });
  /** @param {Summary} run */
  const row = (run) => {
    const { runId } = run;
    const isChosen = selected.includes(runId);
    const toggle = () => select(isChosen ? selected.filter((id) => id !== runId) : [...selected, runId]);
    return html`<tr key=${runId} class=${isChosen ? "chosen" : null}>
      <td class="tick">
        <input type="checkbox" aria-label="Select ${nameOf(run)} ${shortId(runId)}" checked=${isChosen} onChange=${toggle} />
      </td>
      <td class="flow">
        <a class="name" href=${link("runs", runId)}>${nameOf(run)}</a>
        ${run.parentRunId && html`<span class="quiet">subflow of <${RunLink} id=${run.parentRunId} /></span>`}
        <${Labels} of=${run.labels} hrefOf=${withLabel} />
        <${FirstError} run=${run} />
      </td>
      <td>
        <${Status} of=${run.status} />
        ${run.items.total !== 1 && html`<small>${itemCounts(run.items)}</small>`}
        ${run.resumedBy && html`<small>resumed as <${RunLink} id=${run.resumedBy} /></small>`}
      </td>
      <td class="who"><${Caller} of=${run.startedBy} />${run.team && html`<small>team ${run.team}</small>`}</td>
      <td><${Time} at=${run.createdAt} /></td>
      <td>${duration(run.createdAt, run.completedAt)}</td>
      <td class="mono quiet">${shortId(runId)}</td>
    </tr>`;
  };
  return html`<table>
    <thead><tr>
      <td class="tick"><label>
        <input type="checkbox" checked=${hasAll} indeterminate=${count > 0 && !hasAll}
          onChange=${() => select(hasAll ? [] : runs.map((run) => run.runId))} />
        <span>Select all</span>
      </label></td>
      ${HEADINGS.map((heading) => html`<th scope="col">${heading}</th>`)}
    </tr></thead>
    <tbody>${runs.map(row)}</tbody>
  </table>`;
}

/** @param {{run: Summary}} props */
function FirstError({ run: { error, swallowed, reason } }) {
  const { steps, message = reason } = error ?? swallowed ?? {};
  if (message === undefined) return null;
  const wentOn = !error && swallowed;
  return html`<p class="first-error ${wentOn ? "swallowed" : ""}" title=${message}>
    ${wentOn && "Went on after "}${steps && html`<b>${pathOf(steps)}</b> `}${message}
  </p>`;
}
