// Which flow is open, and which of its nodes is selected.
import { useMemo, useRef, useState } from "../lib/preact.js";
import { readFlow } from "./flow.js";
import { isObject, isSame, valueAt } from "./yaml/values.js";

/** @import { Flow, NodeId } from "./flow.js" */
/** @import { Path } from "./yaml/values.js" */
/** @typedef {{ scope: Path, node?: NodeId }} Selection */

/**
 * Where a node is after a change of the flow. A step is known by its id, or by its place if it has been renamed.
 * @type {(node: NodeId | undefined, before: Flow, after: Flow) => NodeId | undefined}
 */
function follow(node, before, after) {
  if (typeof node !== "number") return node;
  const { id } = before.steps[node];
  if (after.steps[node] && isSame(after.steps[node].id, id)) return node;
  const moved = after.steps.findIndex((step) => isSame(step.id, id));
  if (moved >= 0) return moved;
  return after.steps.length === before.steps.length ? node : undefined;
}

/**
 * The selection stays with its step when an edit or an undo moves that step. `formKey` changes only when something
 * else is selected, so a form keeps its focus and its half-typed text through such a move.
 * @param {any} document
 */
export function useSelection(document) {
  const [chosen, setChosen] = useState(/** @type {Selection & { focus?: string }} */ ({ scope: [] }));
  const isOpen = isObject(valueAt(document, chosen.scope));
  const scope = isOpen ? chosen.scope : [];
  const flow = useMemo(() => readFlow(document, scope), [document, scope[1]]);

  const last = useRef({ chosen, flow, node: chosen.node, formKey: 0 });
  const before = last.current;
  const isSameFlow = before.flow.scope[1] === scope[1];
  const followed = isSameFlow ? follow(before.node, before.flow, flow) : undefined;
  const wanted = chosen === before.chosen ? followed : chosen.node;
  const node = !isOpen || (typeof wanted === "number" && wanted >= flow.steps.length) ? undefined : wanted;
  const isSameNode = isSameFlow && node === followed && (node === undefined) === (before.node === undefined);
  const formKey = before.formKey + (isSameNode ? 0 : 1);
  last.current = { chosen, flow, node, formKey };
  return { chosen, setChosen, scope, flow, node, formKey };
}
