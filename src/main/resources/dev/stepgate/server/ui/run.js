import { html, useEffect, useMemo } from "./lib/preact.js";
import { get, post } from "./api.js";
import { useAction, useLoad } from "./data.js";
import { Gate } from "./gate.js";
import { Graph } from "./graph.js";
import { ItemPicker, ItemPanel } from "./item.js";
import { useJournal } from "./journal.js";
import { go, link } from "./route.js";
import { itemCounts } from "./runs.js";
import { StepPanel } from "./step.js";
import { Timeline } from "./timeline.js";
import { duration, Empty, Facts, Failure, Loaded, Some, Status, Time } from "./widgets.js";

const FIELDS = "runId,flowId,flowName,status,createdAt,completedAt,itemCounts,parentRunId,parentStepId,resumedFrom,resumedBy,swallowed,reason,traceId,gates,flow.steps,items.status";

async function load(id) {
  const path = `/runs/${encodeURIComponent(id)}`;
  try {
    return await get(path, { fields: FIELDS });
  } catch (error) {
    if (error.status !== 413) throw error;
    const run = await get(path, { fields: FIELDS.replace(/,(parentStepId|resumedFrom|traceId|gates|flow.steps|items.status)/g, "") });
    return { ...run, gates: [], items: [], flow: {} };
  }
}

export function Run({ id, query }) {
  const found = useLoad(() => load(id), [id], { every: 3000, isFinal: (run) => run.status !== "running" });
  return html`<${Loaded} from=${found}>${(run) => html`<${Shown} run=${run} query=${query} reload=${found.reload} />`}<//>`;
}

function Shown({ run, query, reload }) {
  const firstFailed = useMemo(() => Math.max(0, run.items.findIndex((item) => item.status === "failed")), [run.runId]);
  const item = Math.max(0, Math.min(run.itemCounts.total - 1, query.item ? parseInt(query.item, 10) || 0 : firstFailed));
  const journal = useJournal(run, item);
  useEffect(() => void (journal.milestones && run.status === "running" && reload()), [journal.milestones]);

  const at = (change) => link("runs", run.runId, { ...query, ...change });
  const hasFailed = run.items[item]?.status === "failed";
  const stepId = query.step ?? (hasFailed && !query.whole ? journal.culprit?.id : undefined);
  const steps = run.flow.steps ?? [...journal.steps.keys()].map((id) => ({ id, needs: [] }));
  const stepLink = (id) => at({ step: id, whole: "" });
  const tab = (name, title) => html`<a href=${at({ tab: name })} aria-current=${(query.tab ?? "") === name ? "page" : null}>${title}</a>`;
  const mark = (step) => ({ href: stepLink(step.id), status: journal.steps.get(step.id)?.status ?? "not needed", isCurrent: step.id === stepId });
  return html`<${Heading} run=${run} reload=${reload} />
    ${!journal.connected && html`<p class="notice warning" role="status">The connection is lost. Reconnecting…</p>`}
    ${run.reason && html`<p class="notice error">${run.reason}</p>`}
    ${run.swallowed && html`<p class="notice warning">${swallowed(run.swallowed)}</p>`}
    <${Some} of=${run.gates} each=${5}>${(gates) =>
      gates.map((gate) => html`<${Gate} key=${JSON.stringify(gate)} run=${run} gate=${gate} onAnswered=${reload} />`)}<//>
    ${run.itemCounts.total > 1 && html`<${ItemPicker} run=${run} item=${item} pick=${(index) => go("runs", run.runId, { tab: query.tab, item: index })} />`}
    <div class="split">
      <section class="card" aria-label="Steps">
        <nav aria-label="Ways to show the steps">${tab("", "Graph")}${tab("timeline", "Timeline")}</nav>
        ${query.tab === "timeline"
          ? html`<${Timeline} spans=${journal.spans} stepLink=${stepLink} />`
          : steps.length ? html`<${Graph} steps=${steps} mark=${mark} />` : html`<${Empty}>This flow has no steps.<//>`}
      </section>
      ${stepId === undefined
        ? html`<${ItemPanel} key=${item} run=${run} item=${item} />`
        : html`<${StepPanel} key=${`${item}/${stepId}`} run=${run} item=${item} id=${stepId} step=${journal.steps.get(stepId)} isChosen=${!!query.step}
            about=${steps.find((step) => step.id === stepId)} closeLink=${at({ step: "", whole: "1" })} />`}
    </div>`;
}

/**
 * @param {{message: string, itemIndex: number, steps?: {stepId: string}[]}} failure
 * @returns {string}
 */
function swallowed({ message, itemIndex, steps }) {
  const place = steps ? `Step ${steps.map((step) => step.stepId).join(" > ")}` : "A condition in the output";
  return `${place} failed in item ${itemIndex}, and the run went on: ${message}. With "strict: true" in the flow, this fails the item.`;
}

function Heading({ run, reload }) {
  const action = useAction();
  const cancel = () => confirm("Cancel this run and its subflows?") && action.run(() => post(`/runs/${run.runId}/cancel`).then(reload));
  const resume = () => action.run(async () => go("runs", (await post(`/runs/${run.runId}/resume`, { keepSubflowSteps: true })).runId));
  const other = (id, query) => id && html`<a class="mono" href=${link("runs", id, query)}>${id.slice(-12)}</a>`;
  return html`<div class="row">
      <h1>${run.flowName || `Flow ${run.flowId.slice(0, 8)}`}</h1>
      <span role="status"><${Status} of=${run.gates.length ? "waiting" : run.status} /></span>
      ${run.status === "running" && html`<button class="end" disabled=${action.busy} onClick=${cancel}>Cancel</button>`}
      ${!/running|completed/.test(run.status) && !run.parentRunId && html`<button class="end primary" disabled=${action.busy} onClick=${resume}>Resume</button>`}
    </div>
    <${Failure} error=${action.error} />
    <${Facts} of=${{
      Started: html`<${Time} at=${run.createdAt} />`,
      Duration: duration(run.createdAt, run.completedAt),
      Items: run.itemCounts.total !== 1 && itemCounts(run.itemCounts),
      Run: html`<code>${run.runId}</code>`,
      Trace: run.traceId && html`<code>${run.traceId}</code>`,
      "Subflow of": other(run.parentRunId, { step: run.parentStepId }),
      Resumes: other(run.resumedFrom),
      "Resumed by": other(run.resumedBy),
    }} />`;
}
