// The open gates of all runs, beside the latest answers.
import { html, useEffect, useLayoutEffect, useRef, useState } from "../lib/preact.js";
import { get } from "../api.js";
import { useLoad } from "../data.js";
import { asText } from "../forms/schema.js";
import { go, link } from "../route.js";
import { Caller, Labels, RunLink, shortId } from "../runs/parts.js";
import { Empty, Loaded, Time } from "../widgets.js";
import { recount } from "./count.js";
import { GateCard, keyOf } from "./gate.js";

/** @import { Answer, Gate } from "../runs/types.js" */

const PAGE = 20;
const REFRESH_MS = 3000;

/** @param {number} page */
async function load(page) {
  const [{ gates }, { answers }] = await Promise.all([
    get("/gates", { offset: page * PAGE, limit: PAGE + 1 }),
    get("/gates/answered", { limit: PAGE }),
  ]);
  return { page, gates: /** @type {Gate[]} */ (gates), answers: /** @type {Answer[]} */ (answers) };
}

/** @param {import("../route.js").Route} route */
export function InboxPage({ query }) {
  const page = Math.max(0, parseInt(query.page, 10) || 0);
  const found = useLoad(() => load(page), [page], { every: REFRESH_MS });
  useEffect(() => void (found.data && recount()), [found.data?.gates.length]);
  const turn = (/** @type {number} */ to) => () => go("inbox", "", { page: to || "" });
  /** @param {Awaited<ReturnType<typeof load>>} data */
  const view = ({ page: shown, gates, answers }) => html`<div class="split inbox">
    <div>
      <${OpenGates} key=${shown} gates=${gates.slice(0, PAGE)} answers=${answers} reload=${found.reload} />
      ${
        (page > 0 || gates.length > PAGE) &&
        html`<div class="row">
          <button disabled=${page === 0} onClick=${turn(page - 1)}>Older</button>
          <span class="quiet">Page ${page + 1}</span>
          <button disabled=${gates.length <= PAGE} onClick=${turn(page + 1)}>Newer</button>
        </div>`
      }
    </div>
    <section class="card" aria-label="Answered">
      <h2>Answered</h2>
      ${answers.length ? html`<ol class="answers">${answers.map(AnswerRow)}</ol>` : html`<${Empty}>No gate has been answered.<//>`}
    </section>
  </div>`;
  return html`<div class="row"><h1>Inbox</h1><span class="quiet">Gates that wait for an answer, oldest run first</span></div>
    <${Loaded} from=${found}>${view}<//>`;
}

/** @param {Gate} gate a step in a loop can open the same gate again */
const openingOf = (gate) => `${keyOf(gate)}@${gate.openedAt}`;

/**
 * A gate that closes keeps its place and its height, and a new one goes last. Otherwise the buttons of another gate
 * could move under the pointer just before a click.
 * @param {{gates: Gate[], answers: Answer[], reload: () => void}} props
 */
function OpenGates({ gates, answers, reload }) {
  const shown = useRef(/** @type {Map<string, Gate>} */ (new Map())).current;
  gates.forEach((gate) => shown.has(openingOf(gate)) || shown.set(openingOf(gate), gate));
  const open = new Set(gates.map(openingOf));
  const closed = [...shown.keys()].filter((key) => !open.has(key));
  closed.slice(0, -5 * PAGE).forEach((key) => shown.delete(key));
  if (shown.size === 0) return html`<div class="card"><${Empty}>Nothing waits for an answer.<//></div>`;
  return [...shown].map(
    ([key, gate]) => html`<${Slot} key=${key} gate=${gate} isOpen=${open.has(key)} reload=${reload}
      answer=${answers.find((answer) => openingOf(answer) === key)} />`,
  );
}

/** @param {{gate: Gate, isOpen: boolean, answer?: Answer, reload: () => void}} props */
function Slot({ gate, isOpen, answer, reload }) {
  const [own, setOwn] = useState(/** @type {{value: unknown} | undefined} */ (undefined));
  const frame = useRef(/** @type {HTMLElement | null} */ (null));
  const height = useRef(0);
  // The button that was pressed is gone, and Tab should lead on to the next gate.
  useLayoutEffect(() => void (own && frame.current?.focus({ preventScroll: true })), [own]);
  /** @param {unknown} value */
  const answered = (value) => {
    setOwn({ value });
    reload();
  };
  if (isOpen && !own) {
    height.current = 0;
    return html`<div class="slot" ref=${frame}><${GateCard} gate=${gate} onAnswered=${answered}><${Origin} gate=${gate} /><//></div>`;
  }
  height.current ||= frame.current?.offsetHeight ?? 0;
  return html`<div class="slot" ref=${frame} tabindex="-1" style=${{ height: height.current || null }}>
    <div class="gate closed" role="status">
      <h2>${gate.prompt || gate.stepId}</h2>
      <p class="about"><${Origin} gate=${gate} /></p>
      <p>${
        own
          ? html`You answered <b>${asText(own.value ?? null)}</b>`
          : answer
            ? html`<${Verdict} answer=${answer} />`
            : "It has closed, or has moved to an earlier page."
      }</p>
    </div>
  </div>`;
}

/**
 * The run that a gate holds up. For a gate in a subflow that is the root run, which has the labels.
 * @param {{gate: Gate}} props
 */
function Origin({ gate }) {
  const isBelow = gate.runId !== gate.rootRunId;
  const load = async () => (isBelow ? get(`/runs/${gate.rootRunId}`, { fields: "flowName,labels" }) : gate);
  const root = useLoad(load, []).data ?? (isBelow ? {} : gate);
  return html`<span>
      <a href=${link("runs", gate.rootRunId)}>${root.flowName || "Run"} <span class="mono">${shortId(gate.rootRunId)}</span></a>
      ${isBelow && html` › <a href=${link("runs", gate.runId)}>${gate.flowName || "subflow"}</a>`}
    </span>
    <${Labels} of=${root.labels} />`;
}

/** @param {{answer: Answer}} props */
const Verdict = ({ answer }) =>
  html`<${Caller} of=${answer.by} /> answered ${"value" in answer && html`<b class="verdict">${asText(answer.value)}</b>`}`;

/** @param {Answer} answer */
const AnswerRow = (answer) =>
  html`<li key=${openingOf(answer)}>
    <p class="question">${answer.prompt || `Step ${answer.stepId}`}</p>
    <p><${Verdict} answer=${answer} /></p>
    <p class="about">
      <${Time} at=${answer.answeredAt} />
      <span>${answer.flowName} <${RunLink} id=${answer.runId} query=${{ step: answer.stepId, item: answer.itemIndex || "" }} /></span>
    </p>
  </li>`;
