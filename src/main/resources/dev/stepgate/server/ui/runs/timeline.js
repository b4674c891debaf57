import { html } from "../lib/preact.js";
import { duration, Empty, Some, Status } from "../widgets.js";
import { partName, RunLink } from "./parts.js";

/** @import { Span } from "./journal.js" */
/** @typedef {Span & {label: unknown, isInner?: boolean}} Row */

/** @type {(callback: NonNullable<Span["callbacks"]>[number]) => Row} */
function callbackRow({ method, startedAt, millis, succeeded }) {
  const start = Date.parse(startedAt);
  return { label: method, start, end: start + millis, status: succeeded ? "completed" : "failed" };
}

/**
 * Each attempt, followed by its callbacks, subflows and notes.
 * @param {Span[]} spans
 * @param {(id: string) => string} stepLink
 * @returns {Row[]}
 */
function rowsOf(spans, stepLink) {
  const place = (/** @type {Span} */ { stepId, partIndex }) => `${partIndex}/${stepId}`;
  const outer = spans
    .filter((span) => span.number || !span.stepId)
    .map((span) => ({ ...span, inner: (span.callbacks ?? []).map(callbackRow) }));
  const attemptsAt = Map.groupBy(outer, place);
  for (const span of spans.filter((each) => each.stepId && !each.number)) {
    const attempt = attemptsAt.get(place(span))?.findLast(({ start }) => start <= span.start);
    attempt?.inner.push({ ...span, label: span.note ?? html`subflow <${RunLink} id=${span.runId} />` });
  }
  /** @param {Span} span */
  const label = (span) =>
    span.note ??
    html`<a href=${stepLink(span.stepId ?? "")}>${span.stepId}</a> <span class="quiet">${partName(span)}attempt ${span.number}</span>`;
  return outer.flatMap((span) => [
    { ...span, label: label(span) },
    ...span.inner.sort((a, b) => a.start - b.start).map((row) => ({ ...row, isInner: true })),
  ]);
}

/** @param {{spans: Span[], stepLink: (id: string) => string}} props */
export function Timeline({ spans, stepLink }) {
  const rows = rowsOf(spans, stepLink);
  if (!rows.length) return html`<${Empty}>No call has been made.<//>`;
  const now = Date.now();
  const first = rows[0].start;
  const length = Math.max(1, rows.reduce((last, row) => Math.max(last, row.end ?? now), first) - first);
  const share = (/** @type {number} */ millis) => `${(99 * Math.max(0, millis)) / length}%`;
  /** @param {Row} row */
  const line = ({ label, isInner, start, end, status, note }) => html`<li class=${status}>
    <span class="label ${isInner ? "inner" : ""}" title=${note}>${label}</span>
    <span class="track"><span style=${{ left: share(start - first), width: share((end ?? now) - start) }}></span></span>
    <span class="length">${note === undefined && duration(start, end)}</span>
    <span>${status && html`<${Status} of=${status} />`}</span>
  </li>`;
  const list = (/** @type {Row[]} */ shown) => html`<ol class="timeline">${shown.map(line)}</ol>`;
  return html`<div class="scroll"><${Some} of=${rows} each=${500}>${list}<//></div>`;
}
