import { html } from "../lib/preact.js";
import { get, post } from "../api.js";
import { useAction, useLoad } from "../data.js";
import { go, link } from "../route.js";
import { duration, Facts, Failure, Status, Time } from "../widgets.js";
import { Caller, canResume, itemCounts, Labels, nameOf, RunLink } from "./parts.js";

/** @import { Run } from "./types.js" */

/**
 * A run's name, its facts, and what can be done with it.
 * @param {{run: Run, item: number, reload: () => void}} props
 */
export function Heading({ run, item, reload }) {
  const action = useAction();
  const path = `/runs/${run.runId}`;
  /** @type {(route: string, body?: object) => unknown} */
  const startFrom = (route, body) => action.run(async () => go("runs", (await post(`${path}/${route}`, body)).runId));
  const cancel = () =>
    confirm("Cancel this run and its subflows?") && action.run(() => post(`${path}/cancel`).then(reload));
  const resume = () =>
    (!run.resumedBy || confirm("This run has been resumed already. Resume it once more?")) &&
    startFrom("resume", { keepSubflowSteps: true });
  const rerun = () => confirm("Run it again with the same input? Every step is called again.") && startFrom("rerun");
  return html`<div class="row run-heading">
      <h1><a href=${link("runs")}>Runs</a> <span class="quiet">/</span> ${nameOf(run)}</h1>
      <span role="status"><${Status} of=${run.gates.length ? "waiting" : run.status} /></span>
      <span class="end actions">
        ${
          !run.parentRunId &&
          html`<a href=${link("runs", "new", { flow: run.flowId, like: run.runId, item: item || "" })}>Run with another input</a>
            <button disabled=${action.busy} onClick=${rerun}>Run again</button>`
        }
        ${run.status === "running" && html`<button disabled=${action.busy} onClick=${cancel}>Cancel</button>`}
        ${
          canResume(run) &&
          html`<button class=${run.resumedBy ? null : "primary"} disabled=${action.busy} onClick=${resume}>Resume</button>`
        }
      </span>
    </div>
    <${Failure} error=${action.error} />
    <${Facts} of=${{
      Started: html`<${Time} at=${run.createdAt} />`,
      Duration: duration(run.createdAt, run.completedAt),
      Items: run.itemCounts.total !== 1 && itemCounts(run.itemCounts),
      "Started by": html`<${Caller} of=${run.startedBy} />`,
      Team: run.team,
      Labels: Object.keys(run.labels ?? {}).length > 0 && html`<${Labels} of=${run.labels} />`,
      Run: html`<code>${run.runId}</code>`,
      Trace: run.traceId && html`<code>${run.traceId}</code>`,
      "Subflow of": run.parentRunId && html`<${RunLink} id=${run.parentRunId} query=${{ step: run.parentStepId }} />`,
      Resumes: run.resumedFrom && html`<${RunLink} id=${run.resumedFrom} />`,
    }} />
    ${run.resumedBy && html`<${Successor} id=${run.resumedBy} />`}`;
}

/** @param {{id: string}} props */
function Successor({ id }) {
  const { data } = useLoad(() => get(`/runs/${id}`, { fields: "status,createdAt" }), [id], {
    every: 3000,
    isFinal: (run) => run.status !== "running",
  });
  return html`<p class="notice successor ${data?.status ?? ""}">
    This run was resumed as <${RunLink} id=${id} />${data && html` on <${Time} at=${data.createdAt} />. <${Status} of=${data.status} />`}
  </p>`;
}
