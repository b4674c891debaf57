// What can be done to several runs at once.
import { html, useLayoutEffect, useRef } from "../lib/preact.js";
import { post } from "../api.js";
import { useAction } from "../data.js";
import { Failure } from "../widgets.js";
import { canResume, counted, RunLink } from "./parts.js";
import { parametersOf } from "./search.js";

/** @import { Filters } from "./search.js" */
/** @import { Summary } from "./types.js" */

/**
 * @typedef {object} Operation
 * @property {string} title
 * @property {string} done
 * @property {string} route
 * @property {object} [body]
 * @property {(run: Summary) => boolean} suits
 * @property {(runs: string) => string} question
 * @property {RegExp} [forAllOf] the status filters under which it can be done to every run that matches
 */
/** @typedef {{done: string, count: number, failures: {runId: string, message: string}[]}} Report */

const AT_ONCE = 4;

/** @type {Operation[]} */
const OPERATIONS = [
  {
    title: "Cancel",
    done: "Cancelled",
    route: "cancel",
    suits: (run) => !run.completedAt,
    question: (runs) => `Cancel ${runs}, subflows included?`,
    forAllOf: /^(running|waiting)$/,
  },
  {
    title: "Resume",
    done: "Resumed",
    route: "resume",
    body: { keepSubflowSteps: true },
    suits: (run) => canResume(run) && !run.resumedBy,
    question: (runs) => `Resume ${runs}? Steps that succeeded are kept.`,
    forAllOf: /^(failed|cancelled|recoveryFailed)$/,
  },
  {
    title: "Run again",
    done: "Started",
    route: "rerun",
    suits: (run) => !run.parentRunId,
    question: (runs) => `Run ${runs} again? Every step is called again.`,
  },
];

/**
 * @param {Operation} operation
 * @param {Summary[]} runs
 */
async function forEach({ route, body, done }, runs) {
  /** @type {Report} */
  const report = { done, count: 0, failures: [] };
  const left = runs.map((run) => run.runId);
  const work = async () => {
    for (let runId; (runId = left.shift());) {
      try {
        await post(`/runs/${runId}/${route}`, body);
        report.count++;
      } catch (error) {
        report.failures.push({ runId, message: /** @type {Error} */ (error).message });
      }
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return report;
}

/**
 * @param {Operation} operation
 * @param {Filters} filters
 * @param {Summary[]} shown
 */
async function forAll({ route, body, done }, filters, shown) {
  const parameters = parametersOf(filters);
  // It leaves alone what the user has not seen begin, such as a resumed run that fails again.
  const newest = Math.max(...shown.map((run) => Date.parse(run.createdAt)));
  parameters.set("createdBefore", new Date(newest + 1).toISOString());
  /** @type {Report} */
  const report = { done, count: 0, failures: [] };
  for (let hasMore = true; hasMore;) {
    const { runs, failures, more } = await post(`/runs/${route}?${parameters}`, body);
    report.count += runs.length;
    // A run that was refused still matches, so the last round names them all.
    report.failures = failures;
    hasMore = more && runs.length > 0;
  }
  return report;
}

/**
 * @param {object} props
 * @param {Summary[]} props.chosen
 * @param {Filters} [props.allOf] given if the whole first page is chosen and more runs match
 * @param {() => void} props.onDone
 */
export function SelectionBar({ chosen, allOf, onDone }) {
  const action = useAction();
  const outcome = useRef(/** @type {HTMLElement | null} */ (null));
  // The button that was pressed is gone by now.
  useLayoutEffect(() => void (action.result && outcome.current?.focus()), [action.result]);
  /** @type {(question: string, work: () => Promise<Report>) => unknown} */
  const ask = (question, work) => confirm(question) && action.run(() => work().finally(onDone));
  /** @param {Operation} operation */
  const buttons = (operation) => {
    const runs = chosen.filter(operation.suits);
    const some = () => ask(operation.question(counted(runs.length, "run")), () => forEach(operation, runs));
    const all = () =>
      allOf && ask(operation.question("every run that matches"), () => forAll(operation, allOf, chosen));
    return html`<button disabled=${action.busy || !runs.length} onClick=${some}>${operation.title} (${runs.length})</button>
      ${
        operation.forAllOf?.test(allOf?.status ?? "") &&
        html`<button disabled=${action.busy} onClick=${all}>${operation.title} all that match</button>`
      }`;
  };
  /** @type {Report | undefined} */
  const report = action.result;
  return html`<${Failure} error=${action.error} />
    ${
      report &&
      html`<div class="notice ${report.failures.length ? "warning" : "completed"}" role="status" tabindex="-1" ref=${outcome}>
        ${report.done} ${counted(report.count, "run")}.
        ${report.failures.map(({ runId, message }) => html`<p><${RunLink} id=${runId} />: ${message}</p>`)}
      </div>`
    }
    ${
      chosen.length > 0 &&
      html`<div class="row selection" role="group" aria-label="Selected runs">
        <b>${action.busy ? "Working…" : `${chosen.length} selected`}</b>${OPERATIONS.map(buttons)}
      </div>`
    }`;
}
