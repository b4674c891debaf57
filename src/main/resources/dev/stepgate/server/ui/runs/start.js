// The page that starts a run.
import { html, useMemo, useState } from "../lib/preact.js";
import { get, post } from "../api.js";
import { useAction, useLoad } from "../data.js";
import { initialValue } from "../forms/schema.js";
import { ValueEditor } from "../forms/value-editor.js";
import { go, link } from "../route.js";
import { Empty, Failure, Loaded, submitting } from "../widgets.js";
import { nameOf, RunLink } from "./parts.js";

/** @import { Summary } from "./types.js" */
/** @typedef {{flowId: string, title: string, name?: string}} Choice `name` is set for a flow of the folder */

/** The flows of the folder, and the other flows of the latest runs. */
async function loadChoices() {
  const [{ flows }, { runs }] = await Promise.all([
    get("/flows"),
    get("/runs", { rootsOnly: true, limit: 100, fields: "flowId,flowName" }),
  ]);
  /** @type {Choice[]} */
  const inFolder = flows
    .filter((/** @type {Choice} */ flow) => flow.flowId)
    .map((/** @type {Choice} */ { flowId, name }) => ({ flowId, name, title: name }));
  /** @type {Map<string, Choice>} */
  const others = new Map();
  for (const run of /** @type {Summary[]} */ (runs)) {
    const title = nameOf(run);
    const isKnown = others.has(title) || inFolder.some(({ name }) => name === run.flowName);
    if (!isKnown) others.set(title, { flowId: run.flowId, title });
  }
  return { inFolder, others: [...others.values()] };
}

/** @param {{query: Record<string, string>}} props `flow` is a name or an id; `like` is a run to take the input from */
export function StartPage({ query }) {
  const found = useLoad(loadChoices, []);
  /** @param {{inFolder: Choice[], others: Choice[]}} choices */
  const view = ({ inFolder, others }) => {
    const all = [...inFolder, ...others];
    /** @type {Choice | undefined} */
    const chosen = query.flow
      ? (all.find(({ flowId, name }) => flowId === query.flow || name === query.flow) ?? {
          flowId: query.flow,
          title: `Flow ${query.flow.slice(0, 8)}`,
        })
      : all[0];
    if (!chosen) {
      return html`<div class="card"><${Empty}>
        There is no flow yet. Write one in the <a href=${link("editor")}>editor</a>, or send one with <code>stepgate submit</code>.
      <//></div>`;
    }
    /** @type {(label: string, choices: Choice[]) => unknown} */
    const group = (label, choices) =>
      choices.length > 0 &&
      html`<optgroup label=${label}>${choices.map(
        (choice) =>
          html`<option value=${choice.name ?? choice.flowId} selected=${choice === chosen}>${choice.title}</option>`,
      )}</optgroup>`;
    /** @param {{target: HTMLSelectElement}} event */
    const choose = ({ target }) => location.replace(link("runs", "new", { flow: target.value }));
    return html`<div class="card">
      <div class="field">
        <div><label for="flow-to-run">Flow</label></div>
        <select id="flow-to-run" onChange=${choose}>
          ${group("In the flows folder", inFolder)}
          ${group("Run before", all.includes(chosen) ? others : [chosen, ...others])}
        </select>
      </div>
      <${ChosenFlow} key=${chosen.flowId} choice=${chosen} like=${query.like} item=${query.item ?? 0} />
    </div>`;
  };
  return html`<div class="start">
    <div class="row"><h1><a href=${link("runs")}>Runs</a> <span class="quiet">/</span> Run a flow</h1></div>
    <${Loaded} from=${found}>${view}<//>
  </div>`;
}

/** @param {{choice: Choice, like?: string, item: string}} props */
function ChosenFlow({ choice, like, item }) {
  const found = useLoad(async () => {
    const [about, earlier] = await Promise.all([
      get(`/flows/${encodeURIComponent(choice.flowId)}`),
      like && get(`/runs/${encodeURIComponent(like)}`, { itemIndex: item, fields: "runId,labels,items.input" }),
    ]);
    return { ...about, earlier };
  }, []);
  return html`<${Loaded} from=${found}>${(/** @type {object} */ about) => html`<${StartForm} choice=${choice} ...${about} />`}<//>`;
}

/** @param {string} text a `KEY=VALUE` on each line */
function readLabels(text) {
  const lines = text.split("\n").filter((line) => line.trim());
  const pairs = lines.map((line) => {
    const at = line.indexOf("=");
    if (at < 1) throw new Error(`The label "${line}" must be KEY=VALUE.`);
    return [line.slice(0, at).trim(), line.slice(at + 1).trim()];
  });
  return Object.fromEntries(pairs);
}

/**
 * @param {object} props
 * @param {Choice} props.choice
 * @param {any} props.flow
 * @param {{name: string, input: unknown}[]} props.allExamples
 * @param {{runId: string, items: {input: unknown}[]}} [props.earlier]
 */
function StartForm({ choice, flow, allExamples, earlier }) {
  const root = flow.schemas;
  const { input: inputSchema, variables: variablesSchema } = root?.properties ?? {};
  const batchSchema = useMemo(() => ({ type: "array", items: inputSchema ?? {} }), [inputSchema]);
  const [input, setInput] = useState(() =>
    earlier?.items.length ? earlier.items[0].input : inputSchema ? initialValue(inputSchema, root) : {},
  );
  const [isBatch, setIsBatch] = useState(false);
  const [variables, setVariables] = useState(() => initialValue(variablesSchema, root));
  const action = useAction();
  /** @param {{labels: HTMLTextAreaElement}} fields */
  const start = async (fields) => {
    if (isBatch && !Array.isArray(input)) throw new Error("The input of a batch must be a list.");
    const { runId } = await post("/runs", {
      ...(choice.name ? { flowName: choice.name } : { flowId: choice.flowId }),
      input: isBatch ? input : [input ?? null],
      variables,
      labels: readLabels(fields.labels.value),
    });
    go("runs", runId);
  };
  const switchBatch = () => {
    setInput(isBatch ? input?.[0] : [input ?? null]);
    setIsBatch(!isBatch);
  };
  /** @param {{name: string, input: unknown}} example */
  const offer = (example) =>
    html`<button type="button" class="small" onClick=${() => setInput(isBatch ? [example.input] : example.input)}>
      ${example.name || "example"}
    </button>`;
  const variablesEditor = html`<${ValueEditor} label="Variables" schema=${variablesSchema} root=${root}
    value=${variables} onChange=${setVariables} required=${false} />`;
  return html`<form aria-label="Run a flow" onSubmit=${submitting(action, start)}>
    ${flow.description && html`<p class="quiet description">${flow.description}</p>`}
    ${
      earlier &&
      html`<p class="notice">The input is that of <${RunLink} id=${earlier.runId} />, without its secrets.
        Its variables, labels and overrides are not taken over.</p>`
    }
    ${allExamples.length > 0 && html`<div class="row"><span class="quiet">Examples</span>${allExamples.slice(0, 12).map(offer)}</div>`}
    <${ValueEditor} key=${isBatch} label="Input" schema=${isBatch ? batchSchema : inputSchema} root=${root}
      value=${input} onChange=${setInput} />
    ${variablesSchema && variablesEditor}
    <details>
      <summary>Labels and more</summary>
      <div class="field">
        <label>Labels, a KEY=VALUE on each line <textarea name="labels" rows="2" spellcheck=${false}></textarea></label>
      </div>
      ${!variablesSchema && variablesEditor}
      <p><label><input type="checkbox" checked=${isBatch} onChange=${switchBatch} /> A batch, with several inputs</label></p>
    </details>
    <${Failure} error=${action.error} />
    <button class="primary" disabled=${action.busy}>${action.busy ? "Starting…" : "Run"}</button>
  </form>`;
}
