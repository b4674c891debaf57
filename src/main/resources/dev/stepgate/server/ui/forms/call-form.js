import { html, useLayoutEffect, useRef, useState } from "../lib/preact.js";
import { rpc } from "../api.js";
import { useAction } from "../data.js";
import { duration, Failure, Outcome, Status, submitting } from "../widgets.js";
import { initialValue } from "./schema.js";
import { ValueEditor } from "./value-editor.js";

/**
 * Calls a component through `POST /`. Give it a `key`, so that another component gets a fresh form.
 * @param {{path?: string, about?: {description?: string, input_schema?: object}}} props
 */
export function CallForm({ path = "", about }) {
  const action = useAction();
  const [component, setComponent] = useState(path);
  const [input, setInput] = useState(() => initialValue(about?.input_schema) ?? (about?.input_schema ? undefined : {}));
  const form = useRef(/** @type {HTMLElement | null} */ (null));
  useLayoutEffect(() => {
    const first = form.current?.querySelector(".value-editor :is(input, textarea, select)");
    if (path && first instanceof HTMLElement) first.focus();
  }, []);
  // The schema is of no use once the path has been changed.
  const known = component === path ? about : undefined;
  const call = async () => {
    const began = Date.now();
    const { result, error } = await rpc("components/execute", { component: component.trim(), input: input ?? null });
    const took = duration(began);
    return error ? { took, outcome: "failed", error } : { took, outcome: "success", result: result.output };
  };
  const { result } = action;
  return html`<form class="card call-form" aria-label="Call a component" ref=${form} onSubmit=${submitting(action, call)}>
    <div class="row"><h2>Call a component</h2></div>
    <div class="field">
      <label>Path <input name="component" class="mono" value=${component} required spellcheck=${false}
        onInput=${(/** @type {{target: HTMLInputElement}} */ { target }) => setComponent(target.value)} /></label>
      ${known?.description && html`<p class="quiet">${known.description}</p>`}
    </div>
    <${ValueEditor} label="Input" schema=${known?.input_schema} value=${input} onChange=${setInput} />
    <div class="row">
      <button class="primary" disabled=${action.busy}>${action.busy ? "Calling…" : "Call"}</button>
      ${result && html`<${Status} of=${result.error ? "failed" : "completed"} /><span class="quiet">${result.took}</span>`}
    </div>
    <${Failure} error=${action.error} />
    <div role="status">${result && html`<${Outcome} of=${result} />`}</div>
  </form>`;
}
