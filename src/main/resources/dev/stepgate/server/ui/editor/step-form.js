// The form of one step.
import { html, useState } from "../lib/preact.js";
import { link } from "../route.js";
import { ChoiceControl, Setting, TextControl, YamlControl } from "./controls.js";
import { ExpressionField } from "./expression-field.js";
import { isRemovable } from "./flow-edits.js";
import { keysOf, labelOf, nameOf, spelling, textOf } from "./flow.js";
import { CallIcon, IconButton } from "./icons.js";
import { findComponent } from "./problems.js";
import { schemaOf } from "./wire-dialog.js";
import { isObject, valueAt } from "./yaml/values.js";
import { inline } from "./yaml/write.js";

/** @import { Children } from "../lib/preact.js" */
/** @import { Actions } from "./actions.js" */
/** @import { NodeId, Wire } from "./flow.js" */
/** @import { Known } from "./wire-dialog.js" */
/** @import { Path } from "./yaml/values.js" */
/** @typedef {{ known: Known, node: number, actions: Actions, children?: Children }} Props */

const SHOWN_KEYS = "id component flow input after timeout forEach repeat contract onError mustExecute".split(" ");

// The keys of `onError` that belong to one action.
const ACTION_KEYS =
  "action maxRetries policy backoff baseDelay maxDelay then defaultValue default_value default_output step".split(" ");

/** @type {(...values: string[]) => [string, string][]} */
const choicesOf = (...values) => values.map((value) => [value, value || "Not set"]);

/**
 * Makes the settings of an object, each for the value at a path in it.
 * @param {object} data
 * @param {(path: Path, value: unknown) => void} set
 */
export function settingsOf(data, set) {
  /** @type {(control: unknown, read: (value: any) => unknown, write: (typed: any) => unknown) => (label: string, path: Path, more?: object) => Children} */
  const setting = (control, read, write) => (label, path, more) =>
    html`<${Setting}
      key=${path.join()}
      label=${label}
      control=${control}
      value=${read(valueAt(data, path))}
      onCommit=${(/** @type {unknown} */ typed) => set(path, write(typed))}
      ...${more}
    />`;
  /** @param {unknown} value */
  const asText = (value) => (value == null ? "" : typeof value === "string" ? value : inline(value));
  /** @param {unknown} value */
  const asItIs = (value) => value;
  return {
    text: setting(TextControl, asText, (text) => text || undefined),
    choice: setting(ChoiceControl, asText, (choice) => choice || undefined),
    yaml: setting(YamlControl, asItIs, asItIs),
    flag: setting(
      ChoiceControl,
      (value) => String(value === true),
      (choice) => choice === "true" || undefined,
    ),
  };
}

/** Names the keys that no control shows. @param {{ data: object, shown: string[] }} props */
export function KeptKeys({ data, shown }) {
  const others = keysOf(data).filter((key) => !shown.some((each) => spelling(data, each) === key));
  return (
    others.length > 0 && html`<p class="hint kept">Also in the text, and kept as written: ${others.join(", ")}</p>`
  );
}

/** Starts open if it has something to show, and is the user's to fold from then on. @param {{ title: string, isSet: unknown, children: Children }} props */
export function Group({ title, isSet, children }) {
  const [startsOpen] = useState(Boolean(isSet));
  return html`<details open=${startsOpen}><summary>${title}</summary>${children}</details>`;
}

/** @param {{ known: Known, node: NodeId, actions: Actions }} props */
export function Wires({ known: { flow }, node, actions }) {
  /** @param {Wire} wire */
  const row = (wire) => {
    const text = `${nameOf(flow, wire.from)} → ${labelOf(wire) || wire.path[0]}`;
    return html`<li>
      <span class="mono">${text}</span>
      ${
        isRemovable(wire)
          ? html`<${IconButton} icon="close" label="Remove the wire ${text}" onClick=${() => actions.unwire(wire)} />`
          : html`<span class="hint">in ${wire.kind === "cel" ? "an expression" : "a template"}</span>`
      }
    </li>`;
  };
  const wires = flow.wires.filter(({ to, kind }) => to === node && kind !== "fallback");
  return wires.length > 0 && html`<${Group} title="Wires" isSet><ul class="rows">${wires.map(row)}</ul><//>`;
}

/** @typedef {{ step: Record<string, any>, set: (path: Path, value: unknown) => void }} Part */

/** @param {Part & { path: Path, others: string[] }} props */
function OnError({ step, set, path, others }) {
  const { text, choice, yaml } = settingsOf(step, set);
  const action = textOf(valueAt(step, [...path, "action"]));
  /** @type {Record<string, object>} */
  const needs = { useDefault: { defaultValue: null }, fallback: { step: others[0] ?? "" } };
  const unknown = keysOf(valueAt(step, path)).filter((key) => !ACTION_KEYS.includes(key));
  const kept = Object.fromEntries(unknown.map((key) => [key, valueAt(step, [...path, key])]));
  return html`<${Setting}
      label=${path.length > 1 ? "After the last retry" : "When the call fails"}
      control=${ChoiceControl}
      value=${action}
      choices=${[["", "Fail"], ...(path.length > 1 ? [] : [["retry", "Retry"]]), ["useDefault", "Use a default"], ["fallback", "Fall back on a step"], ["skip", "Skip the step"]]}
      onCommit=${(/** @type {string} */ next) => set(path, next ? { ...kept, action: next, ...needs[next] } : undefined)}
    />
    ${action === "useDefault" && yaml("Default value", [...path, "defaultValue"])}
    ${action === "fallback" && choice("Fallback step", [...path, "step"], { choices: choicesOf(...others) })}
    ${
      action === "retry" &&
      html`<div class="pair">
        ${choice("Policy", [...path, "policy"], { choices: choicesOf("", "none", "standard", "aggressive", "patient") })}
        ${yaml("Retries", [...path, "maxRetries"])}
      </div>
      <div class="pair">
        ${text("First pause", [...path, "baseDelay"], { placeholder: "1s" })}
        ${choice("Backoff", [...path, "backoff"], { choices: choicesOf("", "fixed", "linear", "exponential") })}
      </div>
      <${OnError} step=${step} set=${set} path=${[...path, "then"]} others=${others} />`
    }`;
}

/** @param {Part & { setAll: (changes: [Path, unknown][]) => void }} props */
function Loop({ step, set, setAll }) {
  const { text, choice, yaml } = settingsOf(step, set);
  /** @type {Record<string, object>} */
  const starts = { forEach: { over: "input.items" }, repeat: { until: "output.done" } };
  const kind = keysOf(starts).find((key) => isObject(step[key])) ?? "";
  /** @param {string} next */
  const change = (next) => setAll(keysOf(starts).map((key) => [[key], key === next ? starts[key] : undefined]));
  /** A bare string is CEL here, and anything else is an expression. @type {(label: string, path: Path) => Children} */
  const code = (label, path) =>
    typeof (valueAt(step, path) ?? "") === "string"
      ? text(label, path, { isCode: true, isLong: true })
      : yaml(label, path);
  return html`<${Setting}
      label="Call it"
      control=${ChoiceControl}
      value=${kind}
      choices=${[
        ["", "Once"],
        ["forEach", "For each element of a list"],
        ["repeat", "Until a condition holds"],
      ]}
      onCommit=${change}
    />
    ${
      kind === "forEach" &&
      html`${code("List", ["forEach", "over"])}
      <div class="pair">
        ${yaml("At once", ["forEach", "maxConcurrency"])}
        ${choice("When one fails", ["forEach", "onElementError"], { choices: choicesOf("", "stop", "continue", "collect") })}
      </div>`
    }
    ${
      kind === "repeat" &&
      html`${code("Until", ["repeat", "until"])}
      <div class="pair">
        ${yaml("Most rounds", ["repeat", "max"], { placeholder: "100" })} ${text("Pause", ["repeat", "every"], { placeholder: "5s" })}
      </div>`
    }`;
}

/** The file of the folder that a step's `flow` names, or "". @type {(file: string, name: string) => string} */
function fileBeside(file, name) {
  const parts = file.split("/").slice(0, -1);
  for (const part of name.split("/")) {
    if (part === "..") parts.pop();
    else if (part !== ".") parts.push(part);
  }
  return /\.(ya?ml|json)$/i.test(name) ? parts.join("/") : "";
}

/** @param {Props} props */
export function StepForm({ known, node, actions, children }) {
  const { flow, components, document } = known;
  const step = flow.steps[node];
  /** @type {Part["set"]} */
  const set = (path, value) => actions.set(node, [[path, value]]);
  const { text, yaml, flag } = settingsOf(step, set);
  const subflows = keysOf(document.flows);
  const otherFile = !subflows.includes(step.flow) && fileBeside(known.file, textOf(step.flow));
  const [onError, mustExecute] = [spelling(step, "onError"), spelling(step, "mustExecute")];
  const others = flow.steps.map(({ id }) => textOf(id)).filter((id) => id && id !== step.id);
  return html`<div class="title">
      <${CallIcon} call=${step} />
      <h2>${nameOf(flow, node)}</h2>
      <button type="button" class="danger" onClick=${() => actions.remove(node)}>Delete step</button>
    </div>
    ${children}
    <${Setting} label="Id" control=${TextControl} isCode value=${textOf(step.id)} onCommit=${(/** @type {string} */ id) => actions.rename(node, id.trim())} />
    ${
      Object.hasOwn(step, "flow")
        ? text("Subflow", ["flow"], { isCode: true, suggestions: subflows })
        : text("Component", ["component"], {
            isCode: true,
            suggestions: components.map(({ component }) => component),
            hint: findComponent(components, step.component)?.description,
          })
    }
    ${
      subflows.includes(step.flow) &&
      html`<p><button type="button" onClick=${() => actions.open(step.flow)}>Open ${step.flow}</button></p>`
    }
    ${otherFile && html`<p><a href=${link("editor", otherFile)}>Open ${otherFile}</a></p>`}
    <${ExpressionField}
      label="Input"
      value=${step.input ?? undefined}
      path=${["input"]}
      attempt=${actions.attempt}
      ...${{ known, node, set, ...schemaOf(known, node, "input") }}
    />
    <${Wires} known=${known} node=${node} actions=${actions} />
    <${Group} title="Failures" isSet=${step[onError] ?? step.timeout}>
      ${text("Timeout", ["timeout"], { placeholder: "Of one attempt, such as 30s" })}
      <${OnError} step=${step} set=${set} path=${[onError]} others=${others} />
    <//>
    <${Group} title="Loop" isSet=${step.forEach ?? step.repeat}>
      <${Loop} step=${step} set=${set} setAll=${(/** @type {[Path, unknown][]} */ changes) => actions.set(node, changes)} />
    <//>
    <${Group} title="More" isSet=${step[mustExecute] ?? step.contract}>
      ${flag("Run it", [mustExecute], {
        choices: [
          ["false", "When something reads it"],
          ["true", "Always"],
        ],
      })}
      ${yaml("After", ["after"], { placeholder: "[first, second]" })}
      ${yaml("Contract", ["contract"], { placeholder: "{ check: output.total > 0 }" })}
    <//>
    <${KeptKeys} data=${step} shown=${SHOWN_KEYS} />`;
}
