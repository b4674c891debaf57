import { html } from "../lib/preact.js";
import { RunList } from "./list.js";
import { RunPage } from "./run.js";
import { StartPage } from "./start.js";

/** @param {import("../route.js").Route} route */
export function RunsPage({ id, query }) {
  if (id === "new") return html`<${StartPage} query=${query} />`;
  return id ? html`<${RunPage} id=${id} query=${query} />` : html`<${RunList} query=${query} />`;
}
