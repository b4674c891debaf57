import { html, useState } from "../lib/preact.js";

/** @import { Children } from "../lib/preact.js" */

/**
 * @template T
 * @typedef {object} Column
 * @property {string} name
 * @property {(row: T) => Children} cell
 * @property {(row: T) => number} [size] makes it a column of numbers, by which the table can be sorted
 * @property {string} [style] a class for its cells
 */

/**
 * A table whose rows keep their elements, and so the focus, when new data comes. It shows `each` rows at a time.
 * @template T
 * @param {{ label: string, rows: T[], columns: Column<T>[], keyOf: (row: T) => string, each: number, sortBy?: string }} props
 */
export function LiveTable({ label, rows, columns, keyOf, each, sortBy }) {
  const [sorted, setSorted] = useState(sortBy);
  const [count, setCount] = useState(each);
  const size = columns.find(({ name }) => name === sorted)?.size;
  const ordered = size ? rows.toSorted((a, b) => size(b) - size(a)) : rows;
  /** @param {Column<T>} column */
  const classOf = (column) => column.style ?? (column.size ? "number" : null);
  /** @param {Column<T>} column */
  const heading = (column) =>
    html`<th scope="col" class=${classOf(column)} aria-sort=${column.name === sorted ? "descending" : null}>
      ${column.size ? html`<button onClick=${() => setSorted(column.name)}>${column.name}</button><span>${column.name}</span>` : column.name}
    </th>`;
  /** @param {T} row */
  const line = (row) =>
    html`<tr key=${keyOf(row)}>
      ${columns.map((column) => html`<td data-label=${column.name} class=${classOf(column)}>${column.cell(row)}</td>`)}
    </tr>`;
  return html`<table class="live" aria-label=${label}>
      <thead><tr>${columns.map(heading)}</tr></thead>
      <tbody>${ordered.slice(0, count).map(line)}</tbody>
    </table>
    ${
      rows.length > count &&
      html`<p><button class="small" onClick=${() => setCount(count + 4 * each)}>Show more (${rows.length - count} left)</button></p>`
    }`;
}
