// The components and subflows that can become steps.
import { html, useState } from "../lib/preact.js";
import { initialValue } from "../forms/schema.js";
import { Failure } from "../widgets.js";
import { drag, moveFocus, nodeAt } from "./drag.js";
import { CallIcon } from "./icons.js";

/** @import { Load } from "../data.js" */
/** @import { Point } from "./drag.js" */
/** @import { NodeId } from "./flow.js" */
/** @typedef {{ component: string, description?: string, input_schema?: any, output_schema?: any }} Component */
/** @typedef {{ component?: string, flow?: string, input: unknown }} Call */
/** @typedef {{ group: string, name: string, title: string, about?: string, call: () => Call }} Entry */

const MAX_SHOWN = 200;

/** @type {(components: Component[], subflows: string[]) => Entry[]} */
const entriesOf = (components, subflows) => [
  ...subflows.map((flow) => ({ group: "Subflows", name: flow, title: flow, call: () => ({ flow, input: {} }) })),
  ...components
    .map(({ component, description, input_schema }) => ({
      group: component.slice(0, component.lastIndexOf("/")) || "/",
      name: component.slice(component.lastIndexOf("/") + 1),
      title: component,
      about: description,
      call: () => ({ component, input: initialValue(input_schema) ?? {} }),
    }))
    // The user's own workers come first.
    .sort((one, other) => Number(one.group === "/builtin") - Number(other.group === "/builtin")),
];

/** @param {{ entry: Entry }} props */
const EntryIcon = ({ entry: { group, title } }) =>
  html`<${CallIcon} call=${group === "Subflows" ? { flow: title } : { component: title }} />`;

/**
 * @param {object} props
 * @param {Load<Component[]>} props.components
 * @param {string[]} props.subflows
 * @param {(call: Call, droppedOn?: NodeId) => void} props.onAdd
 * @param {(over: NodeId | "canvas" | undefined) => void} props.onDragOver
 */
export function Palette({ components, subflows, onAdd, onDragOver }) {
  const [search, setSearch] = useState("");
  const [carried, setCarried] = useState(/** @type {{ entry: Entry, at: Point } | null} */ (null));
  const wanted = search.trim().toLowerCase();
  const all = entriesOf(components.data ?? [], subflows);
  const byName = all.filter(({ title }) => title.toLowerCase().includes(wanted));
  const found = byName.length ? byName : all.filter(({ about }) => about?.toLowerCase().includes(wanted));
  const groups = Map.groupBy(found.slice(0, MAX_SHOWN), ({ group }) => group);

  /** @param {Element | null} over */
  const targetOf = (over) => (over?.closest(".flow-canvas") ? (nodeAt(over) ?? "canvas") : undefined);
  /** @type {(event: PointerEvent, entry: Entry) => void} */
  const pickUp = (event, entry) =>
    drag(event, {
      onMove(at, over) {
        setCarried({ entry, at });
        onDragOver(targetOf(over));
      },
      onEnd(over) {
        setCarried(null);
        onDragOver(undefined);
        if (targetOf(over) !== undefined) onAdd(entry.call(), nodeAt(over));
      },
    });

  /** @param {Entry} entry */
  const button = (entry) =>
    html`<li key=${entry.title}>
      <button
        type="button"
        aria-label="Add ${entry.title}"
        title=${entry.about}
        tabindex=${entry === found[0] ? 0 : -1}
        onPointerDown=${(/** @type {PointerEvent} */ event) => pickUp(event, entry)}
        onClick=${() => onAdd(entry.call())}
      >
        <${EntryIcon} entry=${entry} /><span>${entry.name}</span>
      </button>
    </li>`;

  return html`<section class="palette" aria-label="Components" onKeyDown=${(/** @type {any} */ event) => moveFocus(event, "input, li button")}>
    <input
      type="search"
      aria-label="Find a component"
      placeholder="Find a component"
      value=${search}
      onInput=${(/** @type {{ target: HTMLInputElement }} */ event) => setSearch(event.target.value)}
    />
    <div class="entries">
      ${!components.data && html`<${Failure} error=${components.error} retry=${components.reload} />`}
      ${[...groups].map(([group, entries]) => html`<h2>${group}</h2><ul>${entries.map(button)}</ul>`)}
      ${found.length > MAX_SHOWN && html`<p class="quiet">Search to see the other ${found.length - MAX_SHOWN}.</p>`}
      ${components.data && !found.length && html`<p class="quiet">No component matches.</p>`}
    </div>
    ${
      carried &&
      html`<div class="carried" style=${{ left: carried.at.x, top: carried.at.y }}>
      <${EntryIcon} entry=${carried.entry} />${carried.entry.name}
    </div>`
    }
  </section>`;
}
