// The page of one run.
import { html, useEffect, useMemo } from "../lib/preact.js";
import { get } from "../api.js";
import { useLoad } from "../data.js";
import { Graph } from "../graph.js";
import { GateCard, keyOf } from "../inbox/gate.js";
import { go, link } from "../route.js";
import { Empty, Loaded, Some } from "../widgets.js";
import { Heading } from "./heading.js";
import { ItemPanel, ItemPicker } from "./item.js";
import { useJournal } from "./journal.js";
import { RunLog } from "./log.js";
import { pathOf, RunLink } from "./parts.js";
import { StepPanel } from "./step.js";
import { Timeline } from "./timeline.js";

/** @import { FlowStep, Gate, Run, RunError } from "./types.js" */

const REFRESH_MS = 3000;
const OF_SUMMARY =
  "runId,rootRunId,flowId,flowName,status,createdAt,completedAt,itemCounts,parentRunId,resumedBy,error,swallowed,reason,labels,startedBy,team";
const OF_JOURNAL = "parentStepId,resumedFrom,traceId,gates,flow.steps,items.status,items.failedAt";

/**
 * @param {string} id
 * @returns {Promise<Run>}
 */
async function load(id) {
  const path = `/runs/${encodeURIComponent(id)}`;
  const run = await get(path, { fields: `${OF_SUMMARY},${OF_JOURNAL}` }).catch(async (error) => {
    if (error.status !== 413) throw error;
    return { ...(await get(path, { fields: OF_SUMMARY })), gates: [], items: [], flow: {} };
  });
  const { runId, rootRunId } = run;
  /** @type {Gate[]} */
  const own = run.gates.map((/** @type {Gate} */ gate) => ({ ...gate, runId, rootRunId }));
  /** @type {Gate[]} */
  const inTree = run.status === "running" && !run.parentRunId ? (await get("/gates", { rootRunId })).gates : [];
  return { ...run, gates: [...own, ...inTree.filter((gate) => gate.runId !== runId || !own.length)] };
}

/**
 * Goes from the short id that the list shows to its run, or to a search if it is not of exactly one.
 * @param {{part: string, query: Record<string, string>}} props
 */
function ByPartOfId({ part, query }) {
  const found = useLoad(async () => (await get("/runs", { q: part, limit: 2, fields: "runId" })).runs, [part]);
  useEffect(() => {
    if (!found.data) return;
    location.replace(
      found.data.length === 1 ? link("runs", found.data[0].runId, query) : link("runs", "", { q: part }),
    );
  }, [found.data]);
  return html`<${Loaded} from=${found}>${() => null}<//>`;
}

/** @param {{id: string, query: Record<string, string>}} props */
export const RunPage = ({ id, query }) =>
  id.length < 32 ? html`<${ByPartOfId} part=${id} query=${query} />` : html`<${ById} id=${id} query=${query} />`;

/** @param {{id: string, query: Record<string, string>}} props */
function ById({ id, query }) {
  const found = useLoad(() => load(id), [id], { every: REFRESH_MS, isFinal: (run) => run.status !== "running" });
  return html`${!found.data && html`<h1 class="unseen">Run</h1>`}
    <${Loaded} from=${found}>${(/** @type {Run} */ run) => html`<${Shown} run=${run} query=${query} reload=${found.reload} />`}<//>`;
}

/** @param {{run: Run, query: Record<string, string>, reload: () => void}} props */
function Shown({ run, query, reload }) {
  const firstFailed = useMemo(() => run.error?.itemIndex ?? 0, [run.runId]);
  const wanted = query.item ? parseInt(query.item, 10) || 0 : firstFailed;
  const item = Math.max(0, Math.min(run.itemCounts.total - 1, wanted));
  const journal = useJournal(run, item);
  useEffect(() => void (journal.milestones && run.status === "running" && reload()), [journal.milestones]);

  /** @param {Record<string, string | number>} change */
  const at = (change) => link("runs", run.runId, { ...query, ...change });
  const stepLink = (/** @type {string} */ id) => at({ step: id, whole: "" });
  const stepId = query.step ?? (query.whole ? undefined : run.items[item]?.failedAt?.[0]?.stepId);
  const steps = run.flow.steps ?? [...journal.steps.keys()].map((id) => ({ id, needs: [] }));
  const about = steps.find((step) => step.id === stepId) ?? { id: stepId ?? "", needs: [] };

  /** @param {FlowStep} step */
  const mark = (step) => ({
    href: stepLink(step.id),
    status: journal.statusOf(step, run, item),
    isCurrent: step.id === stepId,
  });
  /** @type {(name: string, title: string) => unknown} */
  const tab = (name, title) =>
    html`<a href=${at({ tab: name })} aria-current=${(query.tab ?? "") === name ? "page" : null}>${title}</a>`;
  const tabContent = () => {
    if (query.tab === "timeline") return html`<${Timeline} spans=${journal.spans} stepLink=${stepLink} />`;
    if (query.tab === "log") return html`<${RunLog} run=${run}  />`;
    return steps.length ? html`<${Graph} steps=${steps} mark=${mark} />` : html`<${Empty}>This flow has no steps.<//>`;
  };
  /** @param {Gate} gate */
  const gateCard = (gate) =>
    html`<${GateCard} key=${keyOf(gate)} gate=${gate} showsItem=${run.itemCounts.total > 1 && gate.runId === run.runId}
      onAnswered=${reload}>
      ${gate.runId !== run.runId && html`<span>Subflow ${gate.flowName} <${RunLink} id=${gate.runId} /></span>`}
    <//>`;
  const pick = (/** @type {number} */ index) => go("runs", run.runId, { tab: query.tab, item: index });
  return html`<${Heading} run=${run} item=${item} reload=${reload} />
    ${!journal.connected && html`<p class="notice warning" role="status">The connection is lost. Reconnecting…</p>`}
    ${run.reason && html`<p class="notice error">${run.reason}</p>`}
    ${run.error && html`<${FirstError} error=${run.error} isBatch=${run.itemCounts.total > 1} at=${at} />`}
    ${run.swallowed && html`<p class="notice warning">${swallowed(run.swallowed, run.itemCounts.total > 1)}</p>`}
    <${Some} of=${run.gates} each=${5}>${(/** @type {Gate[]} */ gates) => gates.map(gateCard)}<//>
    ${run.itemCounts.total > 1 && html`<${ItemPicker} run=${run} item=${item} pick=${pick} />`}
    <div class="split">
      <section class="card" aria-label="Steps">
        <nav aria-label="Ways to show the steps">${tab("", "Graph")}${tab("timeline", "Timeline")}${tab("log", "Log")}</nav>
        ${tabContent()}
      </section>
      ${
        stepId === undefined
          ? html`<${ItemPanel} key=${item} run=${run} item=${item} />`
          : html`<${StepPanel} key=${`${item}/${stepId}`} run=${run} item=${item} about=${about} journal=${journal}
              isChosen=${!!query.step} stepLink=${stepLink} closeLink=${at({ step: "", whole: "1" })} />`
      }
    </div>`;
}

/** @param {{error: RunError, isBatch: boolean, at: (change: object) => string}} props */
function FirstError({ error: { steps, itemIndex, message }, isBatch, at }) {
  const href = at({ step: steps?.[0]?.stepId ?? "", item: isBatch ? itemIndex : "", whole: "" });
  return html`<p class="notice error run-error">
    ${isBatch ? `Item ${itemIndex} failed` : "Failed"}${steps?.length ? html` at <a href=${href}>${pathOf(steps)}</a>` : ""}: ${message}
  </p>`;
}

/** @type {(failure: RunError, isBatch: boolean) => string} */
function swallowed({ message, itemIndex, steps }, isBatch) {
  const place = steps ? `Step ${pathOf(steps)}` : "A condition in the output";
  return `${place} failed${isBatch ? ` in item ${itemIndex}` : ""}, and the run went on: ${message}. With "strict: true" in the flow, this fails the ${isBatch ? "item" : "run"}.`;
}
