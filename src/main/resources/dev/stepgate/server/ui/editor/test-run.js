// Runs the text in the editor, saved or not.
import { html, useState } from "../lib/preact.js";
import { post } from "../api.js";
import { useAction } from "../data.js";
import { initialValue } from "../forms/schema.js";
import { ValueEditor } from "../forms/value-editor.js";
import { link } from "../route.js";
import { Failure, Outcome, Status, submitting } from "../widgets.js";
import { fileRoute } from "./draft.js";
import { valueAt } from "./yaml/values.js";

const WAIT_SECONDS = 5;

/** @param {{ file: string, draft: import("./draft.js").Draft, document: any }} props */
export function TestRun({ file, draft, document }) {
  const action = useAction();
  // Until the user types, the values follow the flow's example and schemas.
  const [typed, setTyped] = useState(/** @type {Record<string, unknown>} */ ({}));
  const root = document.schemas;
  /** @param {string} part */
  const schemaOf = (part) => valueAt(root, ["properties", part]);
  const values = {
    input: valueAt(document, ["examples", 0, "input"]) ?? initialValue(schemaOf("input"), root) ?? {},
    variables: {},
    ...typed,
  };

  const start = async () => {
    const { flowId } = await post(`${fileRoute(file)}/check`, { text: draft.text, store: true });
    if (!flowId) throw new Error("The flow cannot run until its errors are mended.");
    const { input = null, variables } = values;
    return post("/runs", { flowId, input: [input], variables, wait: true, timeoutSecs: WAIT_SECONDS });
  };
  /** @type {(label: string, part: "input" | "variables") => unknown} */
  const editor = (label, part) =>
    html`<${ValueEditor}
      label=${label}
      schema=${schemaOf(part)}
      root=${root}
      value=${values[part]}
      onChange=${(/** @type {unknown} */ value) => setTyped((before) => ({ ...before, [part]: value }))}
    />`;
  const run = action.result;
  return html`<form aria-label="Test run" onSubmit=${submitting(action, start)}>
    ${editor("Input", "input")} ${editor("Variables", "variables")}
    <div class="row">
      <button class="primary" disabled=${action.busy}>${action.busy ? "Running…" : "Run"}</button>
      ${run && html`<${Status} of=${run.status} /><a href=${link("runs", run.runId)}>Open the run</a>`}
    </div>
    <${Failure} error=${action.error} />
    <div role="status">${run?.results[0].result && html`<${Outcome} of=${run.results[0].result} />`}</div>
  </form>`;
}
