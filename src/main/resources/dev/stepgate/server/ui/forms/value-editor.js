import { html, useErrorBoundary, useRef, useState } from "../lib/preact.js";
import { Value } from "../widgets.js";
import { JsonControl } from "./controls.js";
import { Field, useFieldId } from "./fields.js";
import { kindOf, resolve } from "./schema.js";

/**
 * Edits a JSON value in a form made from its schema, or as text. Inside a `<form>`, a field with a problem stops the submit.
 *
 * @param {object} props
 * @param {string} props.label
 * @param {any} props.schema without one there is only the text
 * @param {any} [props.root] what `$ref` points into, if the schema is part of a larger one
 * @param {any} props.value undefined for none; `initialValue(schema)` is a good start
 * @param {import("./fields.js").FieldProps["onChange"]} props.onChange gets the whole value, and the place that changed
 * @param {boolean} [props.required]
 * @param {import("./fields.js").Wrap} [props.wrap]
 */
export function ValueEditor({ label, schema, root = schema, value, onChange, required = true, wrap }) {
  const id = useFieldId();
  const [wantsJson, setWantsJson] = useState(false);
  const frame = useRef(/** @type {HTMLElement | null} */ (null));
  // Anyone may have written the schema. One that cannot be drawn must not take the page with it.
  const [broken] = useErrorBoundary();
  const hasForm = !broken && kindOf(resolve(schema, root)) !== "json";
  const showsForm = hasForm && !wantsJson;
  const showForm = () => {
    // The form would drop text that is not JSON yet.
    const text = frame.current?.querySelector("textarea");
    if (showsForm || !text?.value || text.reportValidity()) setWantsJson(false);
  };
  /** @param {unknown} next */
  const setWhole = (next) => onChange(next, { path: [], value: next });
  return html`<div class="value-editor" role="group" aria-labelledby="${id}-name" ref=${frame}>
    <div class="head">
      <label id="${id}-name" for=${showsForm ? null : id}>${label}</label>
      ${
        hasForm &&
        html`<span class="switch">
        <button type="button" aria-pressed=${String(showsForm)} onClick=${showForm}>Form</button>
        <button type="button" aria-pressed=${String(!showsForm)} onClick=${() => setWantsJson(true)}>JSON</button>
      </span>`
      }
    </div>
    ${
      showsForm
        ? html`<${Field} ...${{ label, schema, root, value, onChange, required, wrap }} path=${[]} />`
        : html`<${JsonControl} id=${id} schema=${{}} value=${value} set=${setWhole} required=${required} />
          ${
            hasForm &&
            html`<details>
            <summary>What it must be like</summary>
            <${Value} of=${schema} label="Schema" />
          </details>`
          }`
    }
  </div>`;
}
