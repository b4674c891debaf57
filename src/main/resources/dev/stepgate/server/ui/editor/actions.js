// What the user can do to a flow: each action is one entry in the history, and says what it did.
import {
  addStep,
  addSubflow,
  addWire,
  deleteStep,
  isRemovable,
  removeWire,
  renameStep,
  setPart,
} from "./flow-edits.js";
import { canWire, nameOf } from "./flow.js";

/** @import { Draft } from "./draft.js" */
/** @import { Flow, NodeId, Wire } from "./flow.js" */
/** @import { Call } from "./palette.js" */
/** @import { Path } from "./yaml/values.js" */
/** @import { Selection } from "./selection.js" */
/** @typedef {ReturnType<typeof actionsOn>} Actions */

/**
 * @typedef {object} Page
 * @property {(selection: Selection, focus?: "graph" | "form") => void} select
 * @property {(message: string, isError?: boolean) => void} say
 * @property {(ends: { from: NodeId, to: NodeId }) => void} askWire
 */

/**
 * `set`, `rename` and `addSubflow` throw, since their forms show the reason. The others tell the page.
 * @param {Draft} draft
 * @param {Flow} flow
 * @param {Page} page
 */
export function actionsOn(draft, flow, { select, say, askWire }) {
  const { scope } = flow;

  /** @param {() => void} change */
  const attempt = (change) => {
    try {
      change();
    } catch (error) {
      say(/** @type {Error} */ (error).message, true);
    }
  };

  /** @param {string} [name] */
  const open = (name) => select({ scope: name === undefined ? [] : ["flows", name] }, "graph");

  return {
    attempt,
    open,

    /** @type {(node: NodeId, changes: [Path, unknown][]) => void} */
    set(node, changes) {
      /** @type {import("./flow-edits.js").Edited} */
      let edited = { text: draft.text, node };
      for (const [path, value] of changes) edited = setPart(edited.text, scope, edited.node ?? node, path, value);
      draft.change(edited.text);
    },

    /** @type {(index: number, id: string) => void} */
    rename: (index, id) => draft.change(renameStep(draft.text, scope, index, id)),

    /** @param {string} name */
    addSubflow(name) {
      draft.change(addSubflow(draft.text, name));
      open(name);
    },

    /** @type {(call: Call, droppedOn?: NodeId) => void} */
    add: (call, droppedOn) =>
      attempt(() => {
        const { text, node = 0 } = addStep(draft.text, scope, call);
        draft.change(text);
        select({ scope, node }, "graph");
        say(`Added ${call.component ?? call.flow}.`);
        if (droppedOn === "output") askWire({ from: node, to: "output" });
        else if (droppedOn !== undefined) askWire({ from: droppedOn, to: node });
      }),

    /** @param {number} index */
    remove: (index) =>
      attempt(() => {
        draft.change(deleteStep(draft.text, scope, index));
        select({ scope }, "graph");
        const readers = new Set(
          flow.wires.filter((wire) => wire.from === index && isRemovable(wire)).map(({ to }) => to),
        );
        const names = [...readers].map((reader) => nameOf(flow, reader)).join(", ");
        say(`Deleted ${nameOf(flow, index)}${names && ` and its wires to ${names}`}.`);
      }),

    /** @type {(from: NodeId, to: NodeId) => void} */
    startWire(from, to) {
      if (canWire(flow, from, to)) askWire({ from, to });
      else if (to === "input") say("Nothing can be wired into the flow's input.", true);
      else say(`That would make a circle: ${nameOf(flow, from)} needs ${nameOf(flow, to)}.`, true);
    },

    /** @param {Parameters<typeof addWire>[2]} wire */
    wire: (wire) =>
      attempt(() => {
        const { text, node } = addWire(draft.text, scope, wire);
        draft.change(text);
        select({ scope, node }, "graph");
        const [from, to] = [nameOf(flow, wire.from), nameOf(flow, wire.to)];
        say(`Wired ${from} to ${to}${node === wire.to ? "" : `, and moved ${from} before it`}.`);
      }),

    /** @param {Wire} wire */
    unwire: (wire) =>
      attempt(() => {
        draft.change(removeWire(draft.text, scope, wire));
        select({ scope, node: wire.to }, "form");
        say(`Removed the wire from ${nameOf(flow, wire.from)}.`);
      }),
  };
}
