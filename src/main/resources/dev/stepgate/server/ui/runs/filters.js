import { html, useEffect, useRef } from "../lib/preact.js";
import { link } from "../route.js";
import { labelsOf, PERIODS } from "./search.js";

/** @import { Filters } from "./search.js" */
/** @typedef {{target: HTMLInputElement}} Typed */

const TYPING_PAUSE_MS = 300;
const STATUSES = [
  ["", "All"],
  ["running", "Running"],
  ["waiting", "Waiting"],
  ["failed", "Failed"],
  ["completed", "Completed"],
  ["cancelled", "Cancelled"],
  ["recoveryFailed", "Recovery failed"],
];

/**
 * The address of the list with some filters changed, at its first page.
 * @param {Filters} filters
 * @param {Filters} change
 */
export const refined = (filters, change) => link("runs", "", { ...filters, page: "", ...change });

/** @param {{text: string, search: (text: string) => void}} props */
function SearchBox({ text, search }) {
  const box = useRef(/** @type {HTMLInputElement | null} */ (null));
  const state = useRef({ alarm: 0, sent: "", search });
  state.current.search = search;
  // The address changes after the typing, so only a change from elsewhere may replace the text.
  useEffect(() => {
    if (box.current && text !== state.current.sent) box.current.value = state.current.sent = text;
  }, [text]);
  useEffect(() => () => clearTimeout(state.current.alarm), []);
  /** @param {number} delay */
  const send = (delay) => {
    clearTimeout(state.current.alarm);
    state.current.alarm = setTimeout(() => {
      state.current.sent = box.current?.value ?? "";
      state.current.search(state.current.sent);
    }, delay);
  };
  return html`<input class="search" type="search" ref=${box} maxlength="300" aria-label="Search runs"
    placeholder="Part of a name, id or label" onInput=${() => send(TYPING_PAUSE_MS)}
    onKeyDown=${(/** @type {KeyboardEvent} */ event) => event.key === "Enter" && send(0)} />`;
}

/**
 * The address has the time in UTC, and the box has it in the browser's zone.
 * @param {{label: string, at?: string, set: (at: string) => void}} props
 */
function TimeBox({ label, at = "", set }) {
  const box = useRef(/** @type {HTMLInputElement | null} */ (null));
  useEffect(() => {
    if (!box.current || box.current === document.activeElement) return;
    const time = new Date(at);
    const local = new Date(time.getTime() - time.getTimezoneOffset() * 60_000);
    box.current.value = local.toJSON()?.slice(0, 16) ?? "";
  }, [at]);
  return html`<label>${label} <input type="datetime-local" ref=${box} max="9999-12-31T00:00"
    onChange=${(/** @type {Typed} */ { target }) => set(new Date(target.value).toJSON() ?? "")} /></label>`;
}

/** @param {{filters: Filters}} props */
export function FilterBar({ filters }) {
  // Typing should not fill the history.
  const change = (/** @type {Filters} */ some) => location.replace(refined(filters, some));
  const period = filters.period ?? (filters.from || filters.to ? "between" : "");
  const labels = labelsOf(filters);
  /** @type {(text: string, without: Filters) => unknown} */
  const chip = (text, without) =>
    html`<a class="chip" href=${refined(filters, without)} aria-label="Remove the filter ${text}">${text} ×</a>`;
  return html`<div class="row filters" role="search">
      <${SearchBox} text=${filters.q ?? ""} search=${(/** @type {string} */ q) => change({ q })} />
      <select aria-label="Started" value=${period}
        onChange=${(/** @type {Typed} */ { target }) => change({ period: target.value, from: "", to: "" })}>
        <option value="">Any time</option>
        ${[...PERIODS].map(([value, { title }]) => html`<option value=${value}>${title}</option>`)}
        <option value="between">Between…</option>
      </select>
      ${
        period === "between" &&
        html`<${TimeBox} label="From" at=${filters.from} set=${(/** @type {string} */ from) => change({ from })} />
          <${TimeBox} label="To" at=${filters.to} set=${(/** @type {string} */ to) => change({ to })} />`
      }
      <label><input type="checkbox" checked=${!!filters.subflows}
        onChange=${(/** @type {Typed} */ { target }) => change({ subflows: target.checked ? "1" : "" })} /> Subflows</label>
      ${filters.flow && chip(`flow ${filters.flow}`, { flow: "" })}
      ${labels.map((label) => chip(label, { label: labels.filter((other) => other !== label).join("\n") }))}
    </div>
    <nav class="statuses" aria-label="Status">
      ${STATUSES.map(
        ([status, title]) => html`<a href=${refined(filters, { status })}
          aria-current=${(filters.status ?? "") === status ? "true" : null}>${title}</a>`,
      )}
    </nav>`;
}
