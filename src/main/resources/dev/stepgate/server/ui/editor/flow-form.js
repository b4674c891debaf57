// The forms of what is not a step: the flow itself, its input and its output.
import { html } from "../lib/preact.js";
import { NameForm } from "./controls.js";
import { ExpressionField } from "./expression-field.js";
import { keysOf } from "./flow.js";
import { CallIcon, Icon } from "./icons.js";
import { Group, KeptKeys, settingsOf, Wires } from "./step-form.js";
import { schemaOf } from "./wire-dialog.js";

/** @import { Children } from "../lib/preact.js" */
/** @import { Actions } from "./actions.js" */
/** @import { Known } from "./wire-dialog.js" */
/** @import { Path } from "./yaml/values.js" */
/** @typedef {{ known: Known, actions: Actions, children?: Children }} Props */

const SHOWN_KEYS = "name description strict steps output flows schemas examples".split(" ");

/** @type {(actions: Actions) => (path: Path, value: unknown) => void} */
const setter = (actions) => (path, value) => actions.set("output", [[path, value]]);

/** @param {Props} props */
export function FlowForm({ known: { flow, document }, actions, children }) {
  const { text, flag } = settingsOf(flow.data, setter(actions));
  const isMain = flow.scope.length === 0;
  /** @param {string} name */
  const row = (name) =>
    html`<li><button type="button" aria-label="Open ${name}" onClick=${() => actions.open(name)}>${name}<${Icon} of="open" /></button></li>`;
  return html`<div class="title"><${CallIcon} call=${{ flow: true }} /><h2>${isMain ? "Flow" : `Subflow ${flow.scope[1]}`}</h2></div>
    ${children} ${text("Name", ["name"])} ${text("Description", ["description"], { isLong: true })}
    ${
      isMain &&
      flag("A failure that the output does not read", ["strict"], {
        choices: [
          ["false", "May pass"],
          ["true", "Fails the run (strict)"],
        ],
      })
    }
    <${Group} title="Subflows" isSet>
      <ul class="rows">${keysOf(document.flows).map(row)}</ul>
      <${NameForm} label="New subflow" action="Add" onName=${actions.addSubflow} />
    <//>
    <${KeptKeys} data=${flow.data} shown=${SHOWN_KEYS} />`;
}

/** @param {Props} props */
export function InputForm({ known: { flow }, actions }) {
  const { yaml } = settingsOf(flow.data, setter(actions));
  return html`<div class="title"><span class="tile"><${Icon} of="input" /></span><h2>Input</h2></div>
    ${yaml("Schema", ["schemas", "properties", "input"], {
      placeholder: "{ type: object, properties: { name: { type: string } } }",
      hint: "A JSON Schema. It makes the form that starts the flow.",
    })}
    ${yaml("Examples", ["examples"], {
      placeholder: "[{ name: first, input: { name: Ada } }]",
      hint: "A test run starts with the first.",
    })}`;
}

/** @param {Props} props */
export const OutputForm = ({ known, actions, children }) =>
  html`<div class="title"><span class="tile"><${Icon} of="output" /></span><h2>Output</h2></div>
    ${children}
    <${ExpressionField}
      label="Output"
      value=${known.flow.data.output ?? undefined}
      path=${["output"]}
      node="output"
      known=${known}
      set=${setter(actions)}
      attempt=${actions.attempt}
      ...${schemaOf(known, "output", "output")}
    />
    <${Wires} known=${known} node="output" actions=${actions} />`;
