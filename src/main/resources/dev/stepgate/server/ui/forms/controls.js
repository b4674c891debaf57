// The controls for single values. Each tells its form of a problem, so the browser holds the form back.
import { html, useLayoutEffect, useRef, useState } from "../lib/preact.js";
import { stringify } from "../exact-json.js";
import { usePatternProblem } from "./pattern.js";
import { asText, problemOf, readJson, typeOf } from "./schema.js";

/**
 * @typedef {object} ControlProps
 * @property {string} id
 * @property {import("./schema.js").Schema} schema resolved
 * @property {any} value undefined if there is none
 * @property {(value: any) => void} set
 * @property {boolean} required
 */

/**
 * A box whose text stands for the value. Text that cannot be read stays in the box and leaves the value as it was.
 * @param {ControlProps & {show: (value: any) => string, read: (text: string) => any, tag: string, more?: object}} props
 */
function TypedControl({ id, schema, value, set, required, show, read, tag, more }) {
  const [draft, setDraft] = useState({ text: "", stands: /** @type {string | undefined} */ (""), problem: "" });
  const [showsProblem, setShowsProblem] = useState(false);
  const box = useRef(/** @type {HTMLInputElement | null} */ (null));
  const isCurrent = draft.stands === stringify(value);
  const text = isCurrent ? draft.text : value === undefined ? "" : show(value);
  const isMissing = required && text === "";
  const mismatch = usePatternProblem(schema.pattern, value);
  const problem =
    (isCurrent && draft.problem) || (isMissing ? "Fill this in." : text && (problemOf(schema, value) || mismatch));
  useLayoutEffect(() => box.current?.setCustomValidity(problem), [problem]);

  /** @param {{target: HTMLInputElement}} event */
  const typed = ({ target }) => {
    let next;
    try {
      next = read(target.value);
    } catch (error) {
      setDraft({ text: target.value, stands: stringify(value), problem: /** @type {Error} */ (error).message });
      return;
    }
    setDraft({ text: target.value, stands: stringify(next), problem: "" });
    set(next);
  };
  const shown = showsProblem && problem;
  return html`<${tag}
      id=${id}
      ref=${box}
      value=${text}
      placeholder=${schema.default == null ? null : asText(schema.default)}
      spellcheck=${false}
      autocomplete="off"
      aria-required=${required ? "true" : null}
      aria-invalid=${shown ? "true" : null}
      aria-describedby="${id}-hint ${id}-problem"
      onInput=${typed}
      onBlur=${() => text && setShowsProblem(true)}
      onInvalid=${() => setShowsProblem(true)}
      ...${more}
    />
    ${shown && html`<p class="problem" id="${id}-problem" role="alert">${problem}</p>`}`;
}

/** @param {ControlProps} props */
export function StringControl(props) {
  const { schema, required } = props;
  const isSecret = schema.is_secret === true || schema.format === "password";
  return html`<${TypedControl}
    ...${props}
    tag=${isSecret ? "input" : "textarea"}
    more=${isSecret ? { type: "password", placeholder: null } : { rows: 1, class: "text" }}
    show=${(/** @type {string | null} */ value) => value ?? ""}
    read=${(/** @type {string} */ text) => (text || required ? text : undefined)}
  />`;
}

/** @param {string} text */
function readNumber(text) {
  if (!text.trim()) return undefined;
  if (!/^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(text.trim())) throw new Error("Enter a number, such as 12 or 0.5.");
  return readJson(text);
}

/**
 * A text box, because a number box would round what has more than 15 digits.
 * @param {ControlProps} props
 */
export const NumberControl = (props) =>
  html`<${TypedControl}
    ...${props}
    tag="input"
    more=${{ class: "number", inputmode: props.schema.minimum >= 0 ? "decimal" : null }}
    show=${(/** @type {unknown} */ value) => (typeOf(value) === "number" ? stringify(value) : "")}
    read=${readNumber}
  />`;

/** @param {string} text */
function readAnyJson(text) {
  try {
    return text.trim() ? readJson(text) : undefined;
  } catch (error) {
    throw new Error(`This is not JSON: ${/** @type {Error} */ (error).message}`, { cause: error });
  }
}

/** @param {ControlProps} props */
export const JsonControl = (props) =>
  html`<${TypedControl}
    ...${props}
    schema=${{}}
    tag="textarea"
    more=${{ rows: 2, class: "json", placeholder: stringify(props.schema.default ?? undefined) ?? "JSON" }}
    show=${(/** @type {unknown} */ value) => stringify(value, 2)}
    read=${readAnyJson}
  />`;

/** @param {ControlProps} props */
export function ChoiceControl({ id, schema, value, set, required }) {
  /** @type {unknown[]} */
  const choices = schema.enum;
  const chosen = choices.findIndex((choice) => stringify(choice) === stringify(value));
  const none = required ? "Choose…" : schema.default == null ? "Not set" : `Default (${asText(schema.default)})`;
  /** @param {{target: HTMLSelectElement}} event */
  const choose = ({ target }) => set(target.value === "" ? undefined : choices[Number(target.value)]);
  return html`<select id=${id} required=${required} aria-describedby="${id}-hint" onChange=${choose}>
    <option value="" selected=${chosen < 0}>${none}</option>
    ${choices.map((choice, index) => html`<option value=${index} selected=${index === chosen}>${asText(choice)}</option>`)}
  </select>`;
}

/**
 * A checkbox has no way to say "not set", so a boolean that may be left out is a list.
 * @param {ControlProps} props
 */
export function BooleanControl(props) {
  const { id, schema, value, set, required } = props;
  if (!required || value === undefined) {
    return html`<${ChoiceControl} ...${props} schema=${{ ...schema, enum: [true, false] }} />`;
  }
  /** @param {{target: HTMLInputElement}} event */
  const tick = ({ target }) => set(target.checked);
  return html`<input id=${id} type="checkbox" checked=${value} aria-describedby="${id}-hint" onChange=${tick} />`;
}
