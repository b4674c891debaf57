import { html, useRef } from "../lib/preact.js";
import { get } from "../api.js";
import { useLoad } from "../data.js";
import { CallForm } from "../forms/call-form.js";
import { link } from "../route.js";
import { LiveTable } from "../shell/table.js";
import { Empty, Loaded } from "../widgets.js";
import { Pool } from "./pool.js";

/** @import { PoolStatus } from "./pool.js" */
/** @typedef {{ component: string, plugin: string, description?: string }} Component */

/** @type {import("../shell/table.js").Column<Component>[]} */
const COMPONENT = [
  {
    name: "Component",
    style: "name",
    cell: ({ component }) => html`<a class="mono" href=${link("workers", "", { call: component })}>${component}</a>`,
  },
  { name: "About", cell: ({ description }) => description },
];

/** @param {{ name: string, pool?: PoolStatus, components: Component[], onChange: () => void }} props */
const Plugin = ({ name, pool, components, onChange }) =>
  html`<section class="card" aria-label="Plugin ${name}">
    ${pool ? html`<${Pool} pool=${pool} onChange=${onChange} />` : html`<h2>${name}</h2>`}
    ${
      components.length > 0 &&
      html`<details open=${name !== "builtin"}>
      <summary>Components (${components.length})</summary>
      <${LiveTable} label="Components of ${name}" rows=${components} columns=${COMPONENT} keyOf=${(/** @type {Component} */ row) => row.component} each=${20} />
    </details>`
    }
  </section>`;

/**
 * A team may call components, but the fleet is not for it to see.
 * @returns {Promise<{ pools: PoolStatus[], isHidden?: boolean }>}
 */
const loadPools = () =>
  get("/workers").catch((error) => (error.status === 403 ? { pools: [], isHidden: true } : Promise.reject(error)));

/** @param {import("../route.js").Route} route */
export function WorkersPage({ query }) {
  const found = useLoad(loadPools, [], { every: 2000, isFinal: ({ isHidden }) => Boolean(isHidden) });
  const usable = found.data?.pools.map((pool) => pool.instances.some(({ state }) => state === "ready")).join();
  /** @type {Component[]} */
  const components = useLoad(() => get("/components", { routed: true }), [usable]).data?.components ?? [];
  // The form starts anew when the component's schema arrives, but keeps its input if the component goes away.
  const seen = useRef(/** @type {Component | undefined} */ (undefined));
  const chosen = [...components, seen.current].find((each) => each && each.component === query.call);
  seen.current = chosen;
  /** @param {Awaited<ReturnType<typeof loadPools>>} fleet */
  const view = ({ pools, isHidden }) =>
    html`<div class="split fleet">
      <div>
        ${
          pools.length === 0 &&
          html`<div class="card"><${Empty}>${isHidden ? "The workers serve all teams, so a team's token does not show them." : "No pool of workers is configured."}<//></div>`
        }
        ${[...new Set([...pools.map(({ name }) => name), ...components.map(({ plugin }) => plugin)])].map(
          (name) => html`<${Plugin} key=${name} name=${name} pool=${pools.find((pool) => pool.name === name)}
            components=${components.filter(({ plugin }) => plugin === name)} onChange=${found.reload} />`,
        )}
      </div>
      <${CallForm} key="${Boolean(chosen)} ${query.call}" path=${query.call} about=${chosen} />
    </div>`;
  return html`<div class="row"><h1>Workers</h1><span class="quiet">As this replica sees them</span></div>
    <${Loaded} from=${found}>${view}<//>`;
}
