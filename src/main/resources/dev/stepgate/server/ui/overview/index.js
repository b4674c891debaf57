import { html } from "../lib/preact.js";

export const OverviewPage = () => html`<h1>Overview</h1>`;
