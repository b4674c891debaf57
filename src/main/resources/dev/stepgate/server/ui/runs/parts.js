// The small things that the list, a run's page and the inbox all show.
import { html } from "../lib/preact.js";
import { link } from "../route.js";

/** @import { ItemCounts, Place } from "./types.js" */

/**
 * The end of an id is its random part.
 * @param {string} id
 */
export const shortId = (id) => id.slice(-12);

/** @param {{flowName?: string, flowId: string}} run */
export const nameOf = (run) => run.flowName || `Flow ${run.flowId.slice(0, 8)}`;

/** @param {{partIndex?: number}} place */
export const partName = ({ partIndex }) => (partIndex === undefined ? "" : `[${partIndex}] `);

/** @param {Place[]} steps from a run's own step into its subflows */
export const pathOf = (steps) => steps.map((step) => `${step.stepId}${partName(step).trim()}`).join(" › ");

/** @param {ItemCounts} counts */
export const itemCounts = ({ total, completed, failed }) =>
  `${completed.toLocaleString()} of ${total.toLocaleString()}${failed ? `, ${failed.toLocaleString()} failed` : ""}`;

/**
 * @param {number} count
 * @param {string} noun
 */
export const counted = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

/** @param {{status: string, parentRunId?: string}} run */
export const canResume = (run) => !run.parentRunId && /^(failed|cancelled|recoveryFailed)$/.test(run.status);

/** @param {{id: string, query?: Record<string, string | undefined>}} props */
export const RunLink = ({ id, query }) => html`<a class="mono" href=${link("runs", id, query)}>${shortId(id)}</a>`;

/**
 * Each label leads to the runs that have it.
 * @param {{of?: Record<string, string>, hrefOf?: (label: string) => string}} props
 */
export function Labels({ of, hrefOf = (label) => link("runs", "", { label }) }) {
  const pairs = Object.entries(of ?? {}).map(([key, value]) => `${key}=${value}`);
  const chip = (/** @type {string} */ pair) => html`<a class="chip" href=${hrefOf(pair)} title=${pair}>${pair}</a>`;
  return pairs.length > 0 && html`<span class="chips">${pairs.map(chip)}</span>`;
}

/** @param {{of?: string | null}} props such as `token:ci`, `jwt:ada` or `trigger:nightly` */
export function Caller({ of }) {
  const [, kind, name] = /^(\w+):(.*)$/s.exec(of ?? "") ?? [];
  if (!kind) return html`<span class="quiet">anonymous</span>`;
  return html`<span class="caller"><span class="quiet">${kind === "jwt" ? "user" : kind}</span> ${
    kind === "trigger" ? html`<a href=${link("triggers")}>${name}</a>` : name
  }</span>`;
}
