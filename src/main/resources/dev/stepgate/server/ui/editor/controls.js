// The controls of the editor's forms. Each changes the text when it is left or on Enter, and not at every key.
import { html, useLayoutEffect, useRef, useState } from "../lib/preact.js";
import { useFieldId } from "../forms/fields.js";
import { readTree } from "./yaml/tree.js";
import { block, inline } from "./yaml/write.js";

/**
 * @typedef {object} TextProps
 * @property {string} value
 * @property {(text: string) => void} onCommit may throw, to refuse the text with a reason
 * @property {string} [id]
 * @property {string} [label] for a control without a visible one
 * @property {string} [placeholder]
 * @property {string[]} [suggestions]
 * @property {boolean} [isLong] Shift+Enter starts a new line
 * @property {boolean} [isCode]
 */

/** Text that was refused stays in the control, beside the reason. @param {TextProps} props */
export function TextControl({ value, onCommit, id, label, placeholder, suggestions, isLong, isCode }) {
  const own = useFieldId();
  const control = useRef(/** @type {HTMLInputElement | null} */ (null));
  const [refusal, setRefusal] = useState("");
  // What the control held when it last agreed with the text. A browser changes the line breaks of what it is given.
  const agreed = useRef("");
  /** @param {string} reason */
  const settle = (reason) => {
    const element = /** @type {HTMLInputElement} */ (control.current);
    if (!reason) agreed.current = element.value;
    element.toggleAttribute("data-pending", Boolean(reason));
    setRefusal(reason);
  };
  const reset = () => {
    /** @type {HTMLInputElement} */ (control.current).value = value;
    settle("");
  };
  useLayoutEffect(reset, [value]);

  const commit = () => {
    if (!control.current) return;
    try {
      if (control.current.value !== agreed.current) onCommit(control.current.value);
      settle("");
    } catch (error) {
      settle(/** @type {Error} */ (error).message);
    }
  };
  /** @param {KeyboardEvent} event */
  const onKeyDown = (event) => {
    if (event.key === "Escape" && control.current?.value !== agreed.current) {
      event.stopPropagation();
      reset();
    } else if (event.key === "Enter" && !event.shiftKey && !event.isComposing) {
      event.preventDefault();
      commit();
    }
  };
  return html`<${isLong ? "textarea" : "input"}
      ref=${control}
      id=${id}
      class=${isCode ? "mono" : "prose"}
      rows=${isLong ? 1 : null}
      list=${suggestions?.length ? `${own}-list` : null}
      placeholder=${placeholder}
      autocomplete="off"
      spellcheck=${false}
      aria-label=${label}
      aria-invalid=${refusal ? "true" : null}
      aria-describedby=${refusal ? `${own}-refusal` : null}
      onInput=${() => control.current?.toggleAttribute("data-pending", control.current.value !== agreed.current)}
      onChange=${commit}
      onBlur=${commit}
      onKeyDown=${onKeyDown}
    />
    ${suggestions && html`<datalist id="${own}-list">${suggestions.map((each) => html`<option value=${each} />`)}</datalist>`}
    ${refusal && html`<p class="hint reason" id="${own}-refusal" role="alert">${refusal}</p>`}`;
}

/** @param {unknown} value */
function asYaml(value) {
  if (value === undefined) return "";
  return typeof value === "string" ? inline(value) : block(value, "").join("\n").replace(/^\n/, "");
}

/** @param {string} text */
function fromYaml(text) {
  if (!text.trim()) return undefined;
  const { root, data, error } = readTree(text);
  if (error) throw new Error(`This is not YAML or JSON: ${error}`);
  // Whoever types "Order #5" or "#general" means no comment.
  return !root || (typeof data === "string" && root.type === "PLAIN") ? text.trim() : data;
}

/** Any value, typed as YAML or JSON. @param {Omit<TextProps, "value" | "onCommit"> & { value: unknown, onCommit: (value: any) => void }} props */
export const YamlControl = ({ value, onCommit, ...rest }) =>
  html`<${TextControl} isLong isCode ...${rest} value=${asYaml(value)} onCommit=${(/** @type {string} */ text) => onCommit(fromYaml(text))} />`;

/**
 * A value that is not among the choices is shown too, so that the form never misstates the text.
 * @param {object} props
 * @param {string} props.value
 * @param {[value: string, label: string][]} props.choices
 * @param {(value: string) => void} props.onCommit
 * @param {string} [props.id]
 * @param {string} [props.label]
 */
export function ChoiceControl({ value, choices, onCommit, id, label }) {
  const [refusal, setRefusal] = useState("");
  const all = choices.some(([each]) => each === value) ? choices : [[value, value], ...choices];
  /** @param {{ target: HTMLSelectElement }} event */
  const commit = ({ target }) => {
    try {
      onCommit(target.value);
      setRefusal("");
    } catch (error) {
      target.value = value;
      setRefusal(/** @type {Error} */ (error).message);
    }
  };
  return html`<select id=${id} aria-label=${label} value=${value} onChange=${commit}>
      ${all.map(([each, text]) => html`<option value=${each}>${text}</option>`)}
    </select>
    ${refusal && html`<p class="hint reason" role="alert">${refusal}</p>`}`;
}

/** A control under its label. @param {{ label: string, control: unknown, hint?: string }} props */
export function Setting({ label, control, hint, ...rest }) {
  const id = useFieldId();
  return html`<div class="setting">
    <label for=${id}>${label}</label>
    <${control} id=${id} ...${rest} />
    ${hint && html`<p class="hint">${hint}</p>`}
  </div>`;
}

/** Takes a name and does something with it. @param {{ label: string, action: string, onName: (name: string) => void }} props */
export function NameForm({ label, action, onName }) {
  const [refusal, setRefusal] = useState("");
  /** @param {SubmitEvent & { currentTarget: HTMLFormElement }} event */
  const submit = (event) => {
    event.preventDefault();
    const form = event.currentTarget;
    try {
      onName(String(new FormData(form).get("name")).trim());
      form.reset();
      setRefusal("");
    } catch (error) {
      setRefusal(/** @type {Error} */ (error).message);
    }
  };
  return html`<form class="name-form" onSubmit=${submit}>
      <input name="name" aria-label=${label} placeholder=${label} autocomplete="off" pattern=".*\\S.*" required />
      <button>${action}</button>
    </form>
    ${refusal && html`<p class="hint reason" role="alert">${refusal}</p>`}`;
}
