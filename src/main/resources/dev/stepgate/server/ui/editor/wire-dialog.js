// Asks which part of a value goes into which field.
import { html, useLayoutEffect, useRef, useState } from "../lib/preact.js";
import { resolve } from "../forms/schema.js";
import { isExpression, keysOf, nameOf } from "./flow.js";
import { findComponent } from "./problems.js";
import { isObject, valueAt } from "./yaml/values.js";
import { inline } from "./yaml/write.js";

/** @import { Flow, NodeId } from "./flow.js" */
/** @import { Component } from "./palette.js" */
/** @import { Path } from "./yaml/values.js" */
/** @typedef {{ file: string, flow: Flow, document: any, components: Component[] }} Known */

/**
 * The schema of what a node takes or gives, and the document that its references point into.
 * @param {Known} known
 * @param {NodeId} node
 * @param {"input" | "output"} side
 * @returns {{ schema: any, root: any }}
 */
export function schemaOf({ flow, document, components }, node, side) {
  const step = typeof node === "number" ? flow.steps[node] : undefined;
  if (step && typeof step.flow !== "string") {
    const schema = findComponent(components, step.component)?.[`${side}_schema`];
    return { schema, root: schema };
  }
  const root = step ? valueAt(document, ["flows", step.flow, "schemas"]) : flow.data.schemas;
  return { schema: valueAt(root, ["properties", step ? side : node]), root };
}

/** @param {{ schema: any, root: any }} described */
const fieldsOf = ({ schema, root }) => keysOf(resolve(schema, root).properties);

/** The fields that a node's value is known to have. @type {(known: Known, node: NodeId) => string[]} */
export function partsOf(known, node) {
  if (typeof node === "number" && known.flow.steps[node].forEach) return [];
  const example = node === "input" ? keysOf(valueAt(known.flow.data, ["examples", 0, "input"])) : [];
  const names = new Set([...fieldsOf(schemaOf(known, node, "output")), ...example]);
  return [...names].map((name) => (/^[\w-]+$/.test(name) ? name : `$['${name}']`));
}

/**
 * @param {object} props
 * @param {Known} props.known
 * @param {NodeId} props.from
 * @param {NodeId} props.to
 * @param {(part: string, into: Path) => void} props.onWire
 * @param {() => void} props.onClose
 */
export function WireDialog({ known, from, to, onWire, onClose }) {
  const { flow } = known;
  const dialog = useRef(/** @type {HTMLDialogElement | null} */ (null));
  useLayoutEffect(() => dialog.current?.showModal(), []);

  const key = to === "output" ? "output" : "input";
  const target = typeof to === "number" ? flow.steps[to] : flow.data;
  const hasFields = isObject(target[key]) && !isExpression(target[key]);
  // The components are listed again now and then. The choices must not shift under the one that is chosen.
  const [fields] = useState(() => [
    ...new Set([...(hasFields ? keysOf(target[key]) : []), ...fieldsOf(schemaOf(known, to, "input"))]),
  ]);
  /** @type {{ label: string, into?: Path }[]} */
  const choices = [
    ...fields.map((name) => ({ label: name, into: [key, name] })),
    { label: `The whole ${key}`, into: [key] },
    { label: "A new field" },
    ...(to === "output" || target.repeat
      ? []
      : [{ label: "The list to go through (for each)", into: ["forEach", "over"] }]),
    ...(to === "output" || from === "input" ? [] : [{ label: "Nothing: only run after it", into: ["after"] }]),
  ];
  const firstBlank = fields.findIndex((name) => (valueAt(target, [key, name]) ?? "") === "");
  const [chosen, choose] = useState(firstBlank >= 0 ? firstBlank : fields.length + Number(fields.length > 0));
  const [name, setName] = useState(from === "input" ? "input" : nameOf(flow, from));
  const into = choices[chosen].into ?? [key, name];
  const old = into[0] === "after" ? "" : inline(valueAt(target, into[0] === key && !hasFields ? [key] : into) ?? null);

  /** @param {SubmitEvent & { currentTarget: HTMLFormElement }} event */
  const submit = (event) => {
    event.preventDefault();
    onWire(String(new FormData(event.currentTarget).get("part") ?? "").trim(), into);
    dialog.current?.close();
  };
  return html`<dialog class="wire-dialog" ref=${dialog} aria-labelledby="wire-title" onclose=${onClose}>
    <form onSubmit=${submit}>
      <h2 id="wire-title">Wire ${nameOf(flow, from)} to ${nameOf(flow, to)}</h2>
      <label class="setting">
        Take
        <input name="part" class="mono" list="wire-parts" placeholder="All of it, or a path such as lines[0].total" autocomplete="off" disabled=${into[0] === "after"} />
      </label>
      <datalist id="wire-parts">${partsOf(known, from).map((part) => html`<option value=${part} />`)}</datalist>
      <div class="setting">
        <label for="wire-into">Into</label>
        <select id="wire-into" onChange=${(/** @type {{ target: HTMLSelectElement }} */ event) => choose(event.target.selectedIndex)}>
          ${choices.map(({ label }, index) => html`<option selected=${index === chosen}>${label}</option>`)}
        </select>
      </div>
      ${
        !choices[chosen].into &&
        html`<label class="setting">
        Name of the field
        <input required value=${name} onInput=${(/** @type {{ target: HTMLInputElement }} */ event) => setName(event.target.value)} />
      </label>`
      }
      ${!["", "null", '""', "{}", "[]"].includes(old) && html`<p class="hint">This replaces <code>${old.slice(0, 200)}</code></p>`}
      <div class="row">
        <button type="button" class="end" onClick=${() => dialog.current?.close()}>Cancel</button>
        <button class="primary">Wire</button>
      </div>
    </form>
  </dialog>`;
}
