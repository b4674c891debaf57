// What a run and its workers logged, and the tracebacks among it.
import { html, useState } from "../lib/preact.js";
import { get } from "../api.js";
import { useLoad } from "../data.js";
import { link } from "../route.js";
import { Empty, Failure, Loaded } from "../widgets.js";
import { counted, shortId } from "./parts.js";

/** @import { LogLine, Run } from "./types.js" */
/** @typedef {{lines: LogLine[], omitted: number}} Log */

// The server replays the journal for each answer.
const REFRESH_MS = 5000;
const LEVELS = ["debug", "info", "warn", "error"];
const CLOCK = new Intl.DateTimeFormat(undefined, {
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  fractionalSecondDigits: 3,
  hourCycle: "h23",
});

/**
 * @param {Run} run
 * @param {unknown} [version] it is read again when this changes
 * @returns {import("../data.js").Load<Log>}
 */
function useLog({ runId, status, completedAt }, version) {
  // A worker's last lines can arrive just after the run has ended.
  const isFinal = () => !!completedAt && Date.now() - Date.parse(completedAt) > REFRESH_MS;
  return useLoad(() => get(`/runs/${runId}/logs`), [status, version], { every: REFRESH_MS, isFinal });
}

/** @param {{text: string}} props */
const Traceback = ({ text }) =>
  html`<pre class="traceback" tabindex="0" role="group" aria-label="Traceback">${text}</pre>`;

/** @param {{run: Run}} props */
export function RunLog({ run }) {
  const found = useLog(run);
  const [least, setLeast] = useState(0);
  const [sought, setSought] = useState("");
  /** @param {LogLine} line */
  const matches = ({ level, stepId, message, traceback }) =>
    Math.max(0, LEVELS.indexOf(level)) >= least &&
    [stepId, message, traceback].some((text) => text?.toLowerCase().includes(sought.toLowerCase()));
  /** @param {LogLine} line */
  const row = ({ at, level, runId, stepId, itemIndex, worker, message, traceback }) => {
    const href = link("runs", runId, { tab: "log", step: stepId, item: itemIndex });
    const source = [runId !== run.runId && shortId(runId), stepId].filter(Boolean).join(" › ");
    return html`<li class="level-${level}">
      <time datetime=${at} title=${at}>${CLOCK.format(new Date(at))}</time>
      <span class="level">${level}</span>
      <div>
        ${source && html`<a class="source" href=${href}>${source}</a>`}
        ${worker && html`<span class="source quiet">${worker}</span>`}
        <span class="message">${message}</span>
        ${traceback && html`<${Traceback} text=${traceback} />`}
      </div>
    </li>`;
  };
  /** @param {Log} log */
  const view = ({ lines, omitted }) => {
    if (!lines.length) {
      return html`<${Empty}>Nothing was logged. This shows the lines of <code>/builtin/log</code> and of launched workers.<//>`;
    }
    const shown = lines.filter(matches);
    return html`<div class="row log-filters">
        <input type="search" aria-label="Search the log" placeholder="Search the log" value=${sought}
          onInput=${(/** @type {{target: HTMLInputElement}} */ { target }) => setSought(target.value)} />
        <select aria-label="Level" onChange=${(/** @type {{target: HTMLSelectElement}} */ { target }) => setLeast(target.selectedIndex)}>
          ${["All levels", "Info and above", "Warnings and errors", "Errors"].map((title) => html`<option>${title}</option>`)}
        </select>
      </div>
      ${omitted > 0 && html`<p class="quiet">Without ${counted(omitted, "earlier line")}.</p>`}
      ${
        shown.length
          ? html`<div class="scroll" tabindex="0" role="group" aria-label="Log"><ol class="run-log">${shown.map(row)}</ol></div>`
          : html`<${Empty}>No line matches.<//>`
      }`;
  };
  return html`<${Loaded} from=${found}>${view}<//>`;
}

/**
 * The latest traceback of a step that has failed.
 * @param {{run: Run, item: number, stepId: string, failures: number}} props
 */
export function StepTraceback({ run, item, stepId, failures }) {
  const found = useLog(run, failures);
  const line = found.data?.lines.findLast(
    (each) => each.traceback && each.runId === run.runId && each.stepId === stepId && (each.itemIndex ?? item) === item,
  );
  return html`<${Failure} error=${found.error} retry=${found.reload} />
    ${line && html`<h3>Traceback</h3><${Traceback} text=${line.traceback} />`}`;
}
