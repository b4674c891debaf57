import { html } from "../lib/preact.js";
import { Editor, Files } from "../editor.js";

/** @param {import("../route.js").Route} route */
export const EditorPage = ({ id }) => (id ? html`<${Editor} file=${id} />` : html`<${Files} />`);
