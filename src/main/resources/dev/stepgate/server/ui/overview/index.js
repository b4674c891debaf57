import { html, useState } from "../lib/preact.js";
import { get } from "../api.js";
import { useLoad } from "../data.js";
import { go, link } from "../route.js";
import { Loaded, Time } from "../widgets.js";
import { Charts } from "./charts.js";
import { Breakdown, FailedCalls } from "./tables.js";

/** @import { Overview } from "./types.js" */
/** @typedef {{ overview: Overview, query: Record<string, string> }} Props */

const REFRESH_MS = 3000;
const RANGES = [
  ["5", "5 min"],
  ["15", "15 min"],
  ["60", "1 hour"],
];

/** @param {Props & { name: "component" | "flow" | "team" }} props */
function Filter({ overview, query, name }) {
  const chosen = query[name] ?? "";
  const names = [...new Set([...overview.names[name], chosen])].filter(Boolean);
  /** @param {{ currentTarget: HTMLSelectElement }} event */
  const choose = (event) => go("overview", "", { ...query, [name]: event.currentTarget.value });
  return html`<select aria-label="Filter by ${name}" class=${chosen ? "chosen" : ""} value=${chosen} onChange=${choose}>
    <option value="">All ${name}s</option>
    ${names.map((each) => html`<option key=${each} value=${each}>${each}</option>`)}
  </select>`;
}

/** @param {Props & { live: boolean, setLive: (live: boolean) => void }} props */
function Controls({ overview, query, live, setLive }) {
  const { component, flow, team, minutes = "60" } = query;
  /** @param {string[]} range */
  const choice = ([value, text]) =>
    html`<a href=${link("overview", "", { ...query, minutes: value })} aria-current=${value === minutes ? "true" : null}>${text}</a>`;
  return html`<div class="row controls">
    <${Filter} overview=${overview} query=${query} name="component" />
    <${Filter} overview=${overview} query=${query} name="flow" />
    ${!overview.ownTeam && (team || overview.names.team.length > 0) && html`<${Filter} overview=${overview} query=${query} name="team" />`}
    ${(component || flow || team) && html`<a href=${link("overview", "", { minutes: query.minutes })}>Clear filters</a>`}
    ${flow && !flow.startsWith("(") && html`<a href=${link("runs", "", { flow })}>Its runs</a>`}
    <div class="segments end" role="group" aria-label="Time range">${RANGES.map(choice)}</div>
    <button onClick=${() => setLive(!live)}>${live ? "Pause" : "Go live"}</button>
  </div>`;
}

/** @param {Overview} overview */
const Replica = ({ replica, ownTeam }) =>
  html`<span class="quiet replica">
    ${ownTeam && html`Team <b>${ownTeam}</b> · `}Replica <b>${replica.host}</b>, process ${replica.pid}, up since <${Time} at=${replica.startedAt} />
  </span>`;

/** @param {import("../route.js").Route} route */
export function OverviewPage({ query }) {
  const { component, flow, team, minutes } = query;
  const [live, setLive] = useState(true);
  /** @type {() => Promise<Overview>} */
  const load = () => get("/overview", { component, flow, team, minutes });
  const found = useLoad(load, [component, flow, team, minutes, live], { every: live ? REFRESH_MS : 0 });
  /** @param {Overview} overview */
  const view = (overview) =>
    html`<${Controls} overview=${overview} query=${query} live=${live} setLive=${setLive} />
      ${
        overview.names.component.length + overview.names.flow.length === 0 &&
        html`<p class="notice">This replica has had no call or run in this time. <a href=${link("workers")}>Call a component</a> to see one here.</p>`
      }
      <${Charts} overview=${overview} ofComponent=${Boolean(component)} />
      <${Breakdown} overview=${overview} query=${query} />
      <${FailedCalls} failures=${overview.failures} />`;
  return html`<div class="row"><h1>Overview</h1>${found.data && html`<${Replica} ...${found.data} />`}</div>
    <${Loaded} from=${found}>${view}<//>
    ${found.error?.status && !found.data && Object.keys(query).length > 0 && html`<a href=${link("overview")}>Clear filters</a>`}`;
}
