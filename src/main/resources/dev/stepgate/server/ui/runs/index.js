import { html } from "../lib/preact.js";
import { Run } from "../run.js";
import { Runs } from "../runs.js";

/** @param {import("../route.js").Route} route */
export const RunsPage = ({ id, query }) =>
  id ? html`<${Run} id=${id} query=${query} />` : html`<${Runs} query=${query} />`;
