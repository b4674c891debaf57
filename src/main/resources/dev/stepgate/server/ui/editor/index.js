// The files of the flows folder, and the way into the editor.
import { html } from "../lib/preact.js";
import { get, put } from "../api.js";
import { useAction, useLoad } from "../data.js";
import { go, link } from "../route.js";
import { Empty, Failure, Loaded, submitting, Table } from "../widgets.js";
import { fileRoute } from "./draft.js";
import { TEMPLATES, templateText } from "./templates.js";

/** @typedef {{ file: string, name?: string, description?: string, problem?: string }} Listed */

/** @type {Record<string, (flow: Listed) => unknown>} */
const COLUMNS = {
  File: ({ file }) => html`<a class="mono" href=${link("editor", file)}>${file}</a>`,
  Name: ({ name }) => name,
  About: ({ problem, description }) => (problem ? html`<span class="reason">${problem}</span>` : description),
};

/** @param {import("../route.js").Route} route */
export const EditorPage = ({ id }) => (id ? html`<${Editor} file=${id} />` : html`<${Files} />`);

function NewFlow() {
  const action = useAction();
  /** @param {{ file: HTMLInputElement, template: RadioNodeList }} fields */
  const create = async (fields) => {
    const file = fields.file.value.trim().replace(/(\.ya?ml)?$/i, (extension) => extension || ".yaml");
    const text = templateText(TEMPLATES[Number(fields.template.value)], file.replace(/\.\w+$/, ""));
    await put(fileRoute(file), { text });
    go("editor", file);
  };
  return html`<form class="card new-flow" aria-label="New flow" onSubmit=${submitting(action, create)}>
    <fieldset>
      <legend><h2>Start a new flow from</h2></legend>
      ${TEMPLATES.map(
        ({ title, about }, index) => html`<label>
          <input type="radio" name="template" value=${index} defaultChecked=${index === 0} />
          <b>${title}</b> <span>${about}</span>
        </label>`,
      )}
    </fieldset>
    <div class="row">
      <label>New file <input name="file" placeholder="name.yaml" autocomplete="off" required /></label>
      <button class="primary" disabled=${action.busy}>Create</button>
    </div>
    <${Failure} error=${action.error} />
  </form>`;
}

function Files() {
  const found = useLoad(() => get("/flows"), [], { every: 3000 });
  /** @param {{ hasFolder: boolean, flows: Listed[] }} folder */
  const view = ({ hasFolder, flows }) =>
    html`${hasFolder && html`<${NewFlow} />`}
      <div class="card">
        ${
          flows.length
            ? html`<${Table} rows=${flows} columns=${COLUMNS} />`
            : html`<${Empty}>
              ${hasFolder ? "The flows folder is empty." : html`There is no folder to edit. Start the server with <code>--flows DIR</code>.`}
            <//>`
        }
      </div>`;
  return html`<div class="row"><h1>Flows</h1></div>
    <${Loaded} from=${found}>${view}<//>`;
}

// A browser remembers that a module failed to load, so only a new page can try again.
const loadWorkspace = () =>
  import("./workspace.js").catch(() => Promise.reject(new Error("The editor did not load. Reload the page.")));

/** @param {{ file: string }} props */
function Editor({ file }) {
  const found = useLoad(async () => {
    const opened = await get(fileRoute(file));
    const { Workspace } = await loadWorkspace();
    return html`<${Workspace} file=${file} opened=${opened} />`;
  }, [file]);
  return html`${!found.data && html`<div class="row"><h1>${file}</h1></div>`}
    <${Loaded} from=${found}>${(/** @type {unknown} */ workspace) => workspace}<//>`;
}
