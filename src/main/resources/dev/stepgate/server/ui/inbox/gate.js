// An open gate with the means to answer it, for the inbox and for a run's page.
import { html, useState } from "../lib/preact.js";
import { get, post } from "../api.js";
import { useAction, useLoad } from "../data.js";
import { asText, initialValue } from "../forms/schema.js";
import { ValueEditor } from "../forms/value-editor.js";
import { partName, shortId } from "../runs/parts.js";
import { Failure, Loaded, submitting, Time } from "../widgets.js";
import { recount } from "./count.js";

/** @import { Gate } from "../runs/types.js" */
/** @typedef {{gate: Gate, showsItem?: boolean, onAnswered: (value: unknown) => void, children?: unknown}} Props */

// Without a schema the form takes text, and any other answer is given as JSON.
const TEXT = { type: "string" };

/** @param {Gate} gate */
export const keyOf = ({ runId, itemIndex, partIndex, stepId }) => [runId, itemIndex, partIndex, stepId].join("/");

/**
 * `GET /gates` has only the start of a large gate.
 * @param {Gate} gate
 */
const mayBeCut = (gate) => gate.openedAt && gate.prompt?.endsWith("...") && !gate.choices && !gate.schema;

/** @param {Props} props the children say where the gate is */
export const GateCard = (props) => html`<${mayBeCut(props.gate) ? LargeGate : WholeGate} ...${props} />`;

/** @param {Props} props */
function LargeGate(props) {
  const { gate } = props;
  const found = useLoad(async () => {
    /** @type {{gates: Gate[]}} */
    const { gates } = await get(`/runs/${gate.runId}`, { fields: "gates" });
    return (
      gates.map((whole) => ({ ...gate, partIndex: undefined, ...whole })).find((each) => keyOf(each) === keyOf(gate)) ??
      gate
    );
  }, []);
  return html`<${Loaded} from=${found}>${(/** @type {Gate} */ whole) => html`<${WholeGate} ...${props} gate=${whole} />`}<//>`;
}

/** @param {Props} props */
function WholeGate({ gate, showsItem, onAnswered, children }) {
  const { runId, stepId, itemIndex, partIndex, prompt, choices, schema = TEXT, until, openedAt } = gate;
  const action = useAction();
  const [value, setValue] = useState(() => initialValue(schema));
  /** @param {unknown} given */
  const answer = async (given) => {
    await post(`/runs/${runId}/steps/${encodeURIComponent(stepId)}/answer`, {
      value: given ?? null,
      itemIndex,
      partIndex,
    });
    onAnswered(given);
    recount();
  };
  /** @param {unknown} choice */
  const button = (choice) =>
    html`<button disabled=${action.busy} onClick=${() => action.run(() => answer(choice))}>${asText(choice)}</button>`;
  const place = `${stepId} ${partName(gate)}${showsItem || itemIndex ? `of item ${itemIndex}` : ""}`.trim();
  return html`<section class="gate" aria-label="Gate ${place} in ${shortId(runId)}">
    <h2>${prompt || "An answer is needed"}</h2>
    <p class="about">
      ${children}
      <span>Step ${place}</span>
      ${openedAt && html`<span>Since <${Time} at=${openedAt} /></span>`}
      ${
        until &&
        html`<span class="deadline">Until <${Time} at=${until} />${"default" in gate && `, then takes ${asText(gate.default)}`}</span>`
      }
    </p>
    <${Failure} error=${action.error} />
    ${
      choices
        ? html`<div class="row choices">${choices.map(button)}</div>`
        : html`<form onSubmit=${submitting(action, () => answer(value))}>
            <${ValueEditor} label="Answer" schema=${schema} value=${value} onChange=${setValue} />
            <button class="primary" disabled=${action.busy}>Answer</button>
          </form>`
    }
  </section>`;
}
