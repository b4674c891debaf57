import { html, useState } from "../lib/preact.js";
import { get, post, withQuery } from "../api.js";
import { useAction, useLoad } from "../data.js";
import { link } from "../route.js";
import { RowButton } from "../shell/button.js";
import { amount } from "../shell/format.js";
import { LiveTable } from "../shell/table.js";
import { Empty, Failure, Loaded, Status, Time } from "../widgets.js";
import { EventDialog } from "./event-dialog.js";

/**
 * @typedef {object} Trigger
 * @property {string} flowName
 * @property {number} index
 * @property {"cron" | "file" | "webhook"} type
 * @property {string} pattern
 * @property {string} [timezone]
 * @property {string} concurrency
 * @property {boolean} paused
 * @property {number} queued
 * @property {string} [lastFiredAt]
 * @property {string} [lastRunId]
 * @property {string} [lastRunStatus]
 * @property {string} [lastRunError]
 * @property {string} [nextFiringAt]
 * @property {string} [problem]
 * @property {{ reason: "running" | "missed" | "failed", count: number, lastAt: string }[]} skipped
 */

const WHY_SKIPPED = { running: "while a run went on", missed: "while no server ran", failed: "could not start" };

/** @param {Trigger} trigger @param {string} verb */
const pathOf = ({ flowName, index }, verb) => withQuery(`/triggers/${encodeURIComponent(flowName)}/${verb}`, { index });

/** @param {Trigger} trigger */
const nameOf = ({ flowName, type, index }) => `${flowName}, ${type} trigger${index ? ` ${index + 1}` : ""}`;

/** @param {Trigger} trigger */
function LastRun({ lastRunId, lastRunStatus, lastRunError, lastFiredAt }) {
  if (!lastRunId) return html`<span class="quiet">never</span>`;
  if (!lastRunStatus) return html`<${Time} at=${lastFiredAt} /> <span class="quiet">(no longer kept)</span>`;
  return html`<${Status} of=${lastRunStatus} /> <a href=${link("runs", lastRunId)}><${Time} at=${lastFiredAt} /></a>
    ${lastRunError && html`<div class="reason">${lastRunError}</div>`}`;
}

/** @param {Trigger} trigger */
const Skipped = ({ skipped }) =>
  skipped.length
    ? skipped.map(
        ({ reason, count, lastAt }) =>
          html`<div><b>${amount(count)}</b> ${WHY_SKIPPED[reason]}<div class="quiet">last <${Time} at=${lastAt} /></div></div>`,
      )
    : html`<span class="quiet">none</span>`;

/** @type {import("../shell/table.js").Column<Trigger>[]} */
const FACTS = [
  {
    name: "Flow",
    style: "name",
    cell: ({ flowName, problem }) =>
      html`<a href=${link("runs", "", { flow: flowName })}>${flowName}</a>${problem && html`<div class="reason">${problem}</div>`}`,
  },
  {
    name: "Fires on",
    cell: ({ type, pattern, timezone, concurrency }) =>
      html`<span class="kind">${type}</span> <code>${pattern}</code><div class="quiet">${timezone && `${timezone}, `}concurrency ${concurrency}</div>`,
  },
  {
    name: "State",
    style: "tight",
    cell: ({ paused, queued, nextFiringAt }) =>
      html`<${Status} of=${paused ? "paused" : "armed"} />${queued > 0 && `, ${queued} queued`}
        ${nextFiringAt && !paused && html`<div class="quiet">next <${Time} at=${nextFiringAt} /></div>`}`,
  },
  { name: "Last run", style: "outcome", cell: LastRun },
  { name: "Skipped", style: "tight", cell: Skipped },
];

/** @param {Trigger} trigger @param {object} [event] */
async function fire(trigger, event) {
  const { outcome, runId } = await post(pathOf(trigger, "fire"), { event });
  if (outcome === "started")
    return html`${trigger.flowName} has started. <a href=${link("runs", runId)}>Open the run</a>`;
  return `${trigger.flowName} is ${outcome}, since its last run goes on.`;
}

export function TriggersPage() {
  /** @type {() => Promise<{ triggers: Trigger[] }>} */
  const load = () => get("/triggers");
  const found = useLoad(load, [], { every: 2000 });
  const action = useAction();
  const [asking, setAsking] = useState(/** @type {Trigger | null} */ (null));
  /** @param {() => Promise<unknown>} work */
  const act = (work) => action.run(() => work().finally(found.reload));
  /** @param {Trigger} trigger */
  const toggle = async (trigger) => {
    await post(pathOf(trigger, trigger.paused ? "resume" : "pause"));
    return `${nameOf(trigger)} is ${trigger.paused ? "armed" : "paused"}.`;
  };
  /** @param {Trigger} trigger */
  const runNow = (trigger) => (trigger.type === "cron" ? act(() => fire(trigger)) : setAsking(trigger));
  const actions = {
    name: "Actions",
    style: "tight actions",
    cell: (/** @type {Trigger} */ trigger) =>
      html`<${RowButton} text="Run now" about=${nameOf(trigger)} busy=${action.busy} onClick=${() => runNow(trigger)} />
        <${RowButton} text=${trigger.paused ? "Resume" : "Pause"} about=${nameOf(trigger)} busy=${action.busy} onClick=${() => act(() => toggle(trigger))} />`,
  };
  /** @param {{ triggers: Trigger[] }} answer */
  const view = ({ triggers }) =>
    html`<div class="card">
      ${
        triggers.length
          ? html`<${LiveTable} label="Triggers" rows=${triggers} columns=${[...FACTS, actions]} keyOf=${nameOf} each=${100} />`
          : html`<${Empty}>No trigger is armed that you can see. Add <code>triggers</code> to a flow in the folder of <code>serve --flows</code>.<//>`
      }
    </div>`;
  return html`<div class="row"><h1>Triggers</h1><span role="status">${action.result}</span></div>
    <${Failure} error=${action.error} />
    <${Loaded} from=${found}>${view}<//>
    ${
      asking &&
      html`<${EventDialog} trigger=${asking} send=${(/** @type {object} */ event) => fire(asking, event)}
      onSent=${(/** @type {unknown} */ result) => act(async () => result)} onClose=${() => setAsking(null)} />`
    }`;
}
