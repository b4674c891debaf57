import { html } from "../lib/preact.js";

export const InboxPage = () => html`<h1>Inbox</h1>`;
