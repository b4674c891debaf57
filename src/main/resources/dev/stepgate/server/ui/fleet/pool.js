import { html } from "../lib/preact.js";
import { post } from "../api.js";
import { useAction } from "../data.js";
import { RowButton } from "../shell/button.js";
import { LiveTable } from "../shell/table.js";
import { Failure, Status } from "../widgets.js";

/**
 * @typedef {object} Instance
 * @property {string} name
 * @property {"starting" | "ready" | "ejected" | "down" | "leaving" | "out"} state
 * @property {string} [dialect]
 * @property {number} slotsInUse
 * @property {number} slots
 * @property {number} streams
 * @property {string} [lastError]
 * @property {boolean} takenOut
 * @property {boolean} restartable
 */

/** @typedef {{ name: string, queued: number, pulled: boolean, launched: boolean, instances: Instance[] }} PoolStatus */

/** @param {Instance} instance */
const isFaulty = ({ state }) => Number(state === "down" || state === "ejected");

/** @param {PoolStatus} pool */
function kindOf({ pulled, launched, instances }) {
  const protocol = pulled ? "Pull" : instances.some(({ dialect }) => /mcp/i.test(dialect ?? "")) ? "MCP" : "";
  return [launched ? "Launched" : "Remote", protocol].filter(Boolean);
}

/** @param {Instance} instance */
const Slots = ({ slotsInUse, slots, streams }) =>
  html`<span class="gauge" aria-hidden="true"><span style=${{ width: `${Math.min(100, (100 * slotsInUse) / (slots || 1))}%` }}></span></span>
    ${slotsInUse} of ${slots}${streams > 0 && html`<span class="quiet">, ${streams} streaming</span>`}`;

/**
 * A pool's instances, and what an operator can do with them.
 * @param {{ pool: PoolStatus, onChange: () => void }} props
 */
export function Pool({ pool, onChange }) {
  const action = useAction();
  const ready = pool.instances.filter(({ state }) => state === "ready");
  /** @param {string} verb @param {object} body @param {string} done */
  const ask = (verb, body, done) =>
    action.run(async () => {
      await post(`/workers/${encodeURIComponent(pool.name)}/${verb}`, body);
      onChange();
      return done;
    });

  /** @param {Instance} instance */
  const toggle = ({ name, takenOut, state }) => {
    if (takenOut) return ask("put-back", { instance: name }, `${name} is put back.`);
    const isLast = state === "ready" && ready.length === 1;
    if (isLast && !confirm(`${name} is the last ready instance of ${pool.name}. Take it out?`)) return undefined;
    return ask("take-out", { instance: name }, `${name} is taken out: it finishes its calls and gets no new ones.`);
  };
  /** One that is already leaving waits for calls that may never end. @param {Instance} instance */
  const restart = ({ name, state, slotsInUse }) => {
    const force = state === "leaving";
    const question = force
      ? `Restart ${name} now? Its calls in flight (${slotsInUse}) will be lost.`
      : `Restart ${name} once its calls have ended?`;
    if (confirm(question))
      ask(
        "restart",
        { instance: name, force },
        force ? `${name} restarts.` : `${name} restarts once its calls have ended.`,
      );
  };
  const restartAll = () =>
    confirm(`Start new processes for ${pool.name}?`) && ask("restart", {}, `${pool.name} gets new processes.`);

  /** @type {import("../shell/table.js").Column<Instance>[]} */
  const columns = [
    {
      name: "Instance",
      cell: ({ name, dialect, lastError }) =>
        html`<code>${name}</code> ${dialect && html`<span class="quiet dialect">${dialect}</span>`}${lastError && html`<div class="reason last-error">${lastError}</div>`}`,
    },
    {
      name: "Health",
      style: "tight",
      cell: ({ state, takenOut }) =>
        html`<${Status} of=${state} />${takenOut && state !== "out" && html`<div class="quiet">taken out</div>`}`,
    },
    { name: "Slots", style: "tight", cell: Slots },
    {
      name: "Actions",
      style: "tight actions",
      cell: (instance) =>
        html`<${RowButton} text=${instance.takenOut ? "Put back" : "Take out"} about=${instance.name} busy=${action.busy} onClick=${() => toggle(instance)} />
          ${
            instance.restartable &&
            html`<${RowButton} text=${instance.state === "leaving" ? "Restart now" : "Restart"} about=${instance.name} busy=${action.busy} onClick=${() => restart(instance)} />`
          }`,
    },
  ];
  return html`<div class="row pool">
      <h2>${pool.name}</h2>
      ${kindOf(pool).map((kind) => html`<span class="kind">${kind}</span>`)}
      <span class=${ready.length ? "quiet" : "reason"}>${ready.length} of ${pool.instances.length} ready, ${pool.queued} queued</span>
      ${pool.launched && html`<span class="end"><${RowButton} text="Restart all" about="of ${pool.name}" busy=${action.busy} onClick=${restartAll} /></span>`}
    </div>
    ${
      pool.instances.length > 0
        ? html`<${LiveTable} label="Instances of ${pool.name}" rows=${pool.instances.toSorted((a, b) => isFaulty(b) - isFaulty(a))} columns=${columns} keyOf=${(/** @type {Instance} */ row) => row.name} each=${20} />`
        : html`<p class="quiet">${pool.pulled ? "No worker pulls from this queue at this replica." : "Discovery has found no instance."}</p>`
    }
    <${Failure} error=${action.error} />
    <p class="quiet done" role="status">${action.result}</p>`;
}
