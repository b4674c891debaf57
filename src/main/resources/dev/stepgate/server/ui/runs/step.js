// The panel of one step of a run.
import { html, useEffect, useRef, useState } from "../lib/preact.js";
import { get } from "../api.js";
import { useLoad } from "../data.js";
import { duration, Facts, Loaded, Outcome, Reason, Some, Status, Time, Value } from "../widgets.js";
import { StepTraceback } from "./log.js";
import { Caller, partName, RunLink } from "./parts.js";

/** @import { Journal, Span } from "./journal.js" */
/** @import { FlowStep, Run } from "./types.js" */
/** @typedef {{run: Run, item: number, id: string}} StepOfRun */

const SHOWN_AT_FIRST = 10;

/**
 * @param {StepOfRun} step
 * @param {string} fields
 * @param {unknown[]} inputs
 */
function useStep({ run, item, id }, fields, inputs) {
  const load = async () => {
    const { items } = await get(`/runs/${run.runId}/items`, { itemIndex: item, stepId: id, fields });
    return items[0]?.steps[0] ?? {};
  };
  return useLoad(load, inputs);
}

/**
 * @param {object} props
 * @param {Run} props.run
 * @param {number} props.item
 * @param {FlowStep} props.about
 * @param {Journal} props.journal
 * @param {boolean} props.isChosen
 * @param {(id: string) => string} props.stepLink
 * @param {string} props.closeLink
 */
export function StepPanel({ run, item, about, journal, isChosen, stepLink, closeLink }) {
  const { id } = about;
  const { attempts = [], subflows = [] } = journal.steps.get(id) ?? {};
  const status = journal.statusOf(about, run, item);
  const found = useStep({ run, item, id }, "steps.input,steps.result", [status]);
  const [showsCalls, setShowsCalls] = useState(false);
  const panel = useRef(/** @type {HTMLElement | null} */ (null));
  // On a phone the panel is below the list.
  useEffect(() => void (isChosen && matchMedia("(max-width: 760px)").matches && panel.current?.scrollIntoView()), []);

  const failures = attempts.filter((attempt) => attempt.status === "failed").length;
  const isHandled = /^(completed|skipped)$/.test(status) && !about.loop && attempts.at(-1)?.status === "failed";
  const failedNeed = about.needs.find((need) => journal.steps.get(need)?.status === "failed");
  /** @param {{input?: unknown, result?: object}} values */
  const values = ({ input, result }) =>
    html`${attempts.length > 0 && input !== undefined && !about.loop && html`<${Value} of=${input} label="Input" />`}
    ${result && status !== "not run" && html`<${Outcome} of=${result} />`}`;
  return html`<section class="card" aria-label="Step" ref=${panel}>
    <div class="row"><h2>${id}</h2><${Status} of=${status} /><a class="end" href=${closeLink}>Close</a></div>
    <${Facts} of=${{
      Calls: about.component && html`<code>${about.component}</code>`,
      Loop: about.loop,
      Tokens: tokens(found.data?.result?.result?.usage),
    }} />
    ${
      status === "not run" &&
      (failedNeed === undefined
        ? html`<p>It was not called, because the run stopped first.</p>`
        : html`<p>It was not called, because <a href=${stepLink(failedNeed)}>${failedNeed}</a> gave no result.</p>`)
    }
    ${isHandled && html`<p>Its call failed, and <code>onError</code> took over.</p>`}
    ${status === "pending" && html`<p class="quiet">The run has not come to this step, and may not need it.</p>`}
    ${
      status === "completed" &&
      run.resumedFrom &&
      !attempts.length &&
      html`<p>Its result is kept from <${RunLink} id=${run.resumedFrom} query=${{ step: id }} />.</p>`
    }
    <${Spans} title="Attempts" of=${attempts} view=${Attempt} />
    ${failures > 0 && html`<${StepTraceback} run=${run} item=${item} stepId=${id} failures=${failures} />`}
    <${Spans} title="Subflows" of=${subflows} view=${Subflow} />
    <${Loaded} from=${found}>${values}<//>
    ${
      about.loop &&
      attempts.length > 0 &&
      html`<details onToggle=${(/** @type {{target: HTMLDetailsElement}} */ { target }) => setShowsCalls(target.open)}>
        <summary>Each call's input and result</summary>${showsCalls && html`<${Calls} run=${run} item=${item} id=${id} />`}
      </details>`
    }
  </section>`;
}

/**
 * A long list has its failures first.
 * @param {{title: string, of: Span[], view: (span: Span) => unknown}} props
 */
function Spans({ title, of, view }) {
  const rank = (/** @type {Span} */ span) => (span.status === "failed" ? 0 : 1);
  const ordered = of.length > SHOWN_AT_FIRST ? of.toSorted((a, b) => rank(a) - rank(b)) : of;
  const list = (/** @type {Span[]} */ shown) => html`<ol class="attempts">${shown.map(view)}</ol>`;
  return of.length > 0 && html`<h3>${title}</h3><${Some} of=${ordered} each=${SHOWN_AT_FIRST}>${list}<//>`;
}

/** @param {StepOfRun} step */
function Calls(step) {
  const found = useStep(step, "steps.attempts.partIndex,steps.attempts.input,steps.attempts.result", []);
  const view = (/** @type {{attempts: unknown}} */ { attempts }) => html`<${Value} of=${attempts} label="Calls" />`;
  return html`<${Loaded} from=${found}>${view}<//>`;
}

/**
 * As model APIs report them, in an output's `usage`.
 * @param {object} [usage]
 */
const tokens = (usage) =>
  Object.entries(usage ?? {})
    .filter(([name, count]) => /tokens$/i.test(name) && typeof count === "number")
    .map(([name, count]) => `${count.toLocaleString()} ${name.replace(/_?tokens$/i, "")}`)
    .join(", ");

/** @param {Span} attempt */
function Attempt(attempt) {
  const { number, status, start, end, instance, error, retryAt, until, answer, callbacks = [] } = attempt;
  const counts = [...Map.groupBy(callbacks, ({ method }) => method)].map(
    ([method, all]) => `${method} × ${all.length}`,
  );
  return html`<li>
    <div class="row">
      <b>${partName(attempt)}Attempt ${number}</b><${Status} of=${status} /><span class="quiet">${duration(start, end)}</span>
      ${instance && html`<span class="quiet">on <code>${instance}</code></span>`}
    </div>
    ${error && html`<${Reason} error=${error} />`}
    ${retryAt && html`<div class="quiet">Next attempt at <${Time} at=${retryAt} /></div>`}
    ${until && !end && html`<div class="quiet">Until <${Time} at=${until} /></div>`}
    ${answer && html`<div>Answered by <${Caller} of=${answer.by} /> on <${Time} at=${answer.at} /></div>`}
    ${counts.length > 0 && html`<div class="quiet">Callbacks: ${counts.join(", ")}</div>`}
  </li>`;
}

/** @param {Span} subflow */
const Subflow = (subflow) =>
  html`<li class="row">
    <span>${partName(subflow)}<${RunLink} id=${subflow.runId} /></span>
    <${Status} of=${subflow.status} /><span class="quiet">${duration(subflow.start, subflow.end)}</span>
  </li>`;
