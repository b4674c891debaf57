import { html } from "../lib/preact.js";
import { get } from "../api.js";
import { useLoad } from "../data.js";
import { Empty, Loaded, Outcome, Status, Value } from "../widgets.js";

/** @import { Run } from "./types.js" */

/** @param {{run: Run, item: number, pick: (item: number | string) => void}} props */
export function ItemPicker({ run, item, pick }) {
  const { total } = run.itemCounts;
  const failed = run.items.flatMap((each, index) => (each.status === "failed" ? [index] : []));
  const nextFailed = () => pick(failed.find((index) => index > item) ?? failed[0]);
  return html`<div class="row">
    <label>Item <input class="index" type="number" min="0" max=${total - 1} key=${item} defaultValue=${item}
      onChange=${(/** @type {{target: HTMLInputElement}} */ { target }) => pick(target.value)} /></label>
    <button disabled=${item === 0} onClick=${() => pick(item - 1)}>Previous</button>
    <button disabled=${item === total - 1} onClick=${() => pick(item + 1)}>Next</button>
    ${failed.length > 0 && html`<button onClick=${nextFailed}>Next failed</button>`}
    ${run.items[item] && html`<${Status} of=${run.items[item].status} />`}
  </div>`;
}

/** @param {{run: Run, item: number}} props */
export function ItemPanel({ run, item }) {
  const load = () => get(`/runs/${run.runId}/items`, { itemIndex: item, fields: "input,result" });
  const found = useLoad(load, [run.items[item]?.status]);
  /** @param {{items: {input: unknown, result?: object}[]}} answer */
  const view = ({ items: [only] }) =>
    only
      ? html`<${Value} of=${only.input} label="Input" />${only.result && html`<${Outcome} of=${only.result} />`}`
      : html`<${Empty}>This run has no items.<//>`;
  return html`<section class="card" aria-label="Input and result">
    <h2>${run.itemCounts.total > 1 ? `Item ${item}` : "The run"}</h2>
    <${Loaded} from=${found}>${view}<//>
  </section>`;
}
