import { html } from "../lib/preact.js";

/**
 * A button in a table's row. While it is busy it is not `disabled`, which would take the focus from it.
 * @param {{ text: string, about: string, busy?: boolean, onClick: () => void }} props
 */
export const RowButton = ({ text, about, busy, onClick }) =>
  html`<button class="small" aria-label="${text} ${about}" aria-disabled=${busy ? "true" : null} onClick=${() => busy || onClick()}>${text}</button>`;
