// What the graph and the forms do to a flow. Each takes the file's text and gives the new text.
import { isExpression, keysOf, listOf, mapMentions, nameOf, pathOf, readFlow, upstreamOf } from "./flow.js";
import { editable, renameKey, reorder, setIn } from "./yaml/edit.js";
import { isObject, valueAt } from "./yaml/values.js";

/** @import { Flow, NodeId, Wire } from "./flow.js" */
/** @import { Path } from "./yaml/values.js" */
/** @typedef {{ text: string, node?: NodeId }} Edited `node` is where the step in question now is */

/** @type {(text: string, scope: Path) => Flow} */
const flowIn = (text, scope) => readFlow(editable(text).data, scope);

/**
 * @param {string} text
 * @param {Path} scope
 * @param {{ component?: string, flow?: string, input: unknown }} call
 * @returns {Edited}
 */
export function addStep(text, scope, call) {
  const { steps } = flowIn(text, scope);
  const stem = (call.component ?? call.flow)?.split("/").pop()?.replace(/\W/g, "_") || "step";
  let id = stem;
  for (let number = 2; steps.some((step) => step.id === id); number++) id = `${stem}${number}`;
  return { text: setIn(text, [...scope, "steps", steps.length], { id, ...call }), node: steps.length };
}

/**
 * Sets a part of a step or of the flow. A step may read only earlier ones, so those that it now reads move before it.
 * @param {string} text
 * @param {Path} scope
 * @param {NodeId} node
 * @param {Path} path
 * @param {unknown} value
 * @returns {Edited}
 */
export function setPart(text, scope, node, path, value) {
  const before = flowIn(text, scope);
  const changed = setIn(text, [...pathOf(before, node), ...path], value);
  if (typeof node !== "number") return { text: changed, node };

  const flow = flowIn(changed, scope);
  const known = upstreamOf(before, node);
  const needed = upstreamOf(flow, node);
  const indexes = [...flow.steps.keys()];
  const late = indexes.filter((index) => index > node && needed.has(index));
  if (late.every((index) => known.has(index))) return { text: changed, node };
  const reader = late.find((index) => upstreamOf(flow, index).has(node));
  if (reader !== undefined) {
    throw new Error(`That would make a circle: ${nameOf(flow, reader)} needs ${nameOf(flow, node)}.`);
  }
  const order = indexes.filter((index) => !late.includes(index)).toSpliced(node, 0, ...late);
  return { text: reorder(changed, [...scope, "steps"], order), node: node + late.length };
}

/**
 * @param {string} text
 * @param {Path} scope
 * @param {{ from: NodeId, part: string, to: NodeId, into: Path }} wire `part` is a path into the source's value
 * @returns {Edited}
 */
export function addWire(text, scope, { from, part, to, into }) {
  const flow = flowIn(text, scope);
  const old = valueAt(typeof to === "number" ? flow.steps[to] : flow.data, into.slice(0, 1));
  const id = nameOf(flow, from);
  if (into[0] === "after") return setPart(text, scope, to, into, [...new Set([old ?? [], id].flat())]);
  const value = from === "input" ? { $input: part || "$" } : { $step: id, ...(part && { path: part }) };
  // A field cannot be added to an expression, so it takes the expression's place.
  if (into.length > 1 && isExpression(old)) return setPart(text, scope, to, [into[0]], { [into[1]]: value });
  return setPart(text, scope, to, into, value);
}

/** Whether a wire is a value of its own, and not a mention in code. @param {Wire} wire */
export const isRemovable = ({ kind }) => kind === "value" || kind === "after";

/**
 * A field that was wired becomes null, so that its place and its comment stay.
 * @param {string} text
 * @param {Path} scope
 * @param {Wire} wire
 */
export function removeWire(text, scope, wire) {
  const flow = flowIn(text, scope);
  const base = pathOf(flow, wire.to);
  if (wire.kind !== "after") return setIn(text, [...base, ...wire.path], null);
  const isLast = listOf(flow.steps[Number(wire.to)].after).length <= 1;
  return setIn(text, [...base, ...(isLast ? ["after"] : wire.path)], undefined);
}

/**
 * Removes a step and its wires. Code that names it stays, and the server marks it.
 * @param {string} text
 * @param {Path} scope
 * @param {number} index
 */
export function deleteStep(text, scope, index) {
  /** @param {string} now */
  const nextWire = (now) =>
    flowIn(now, scope).wires.find((wire) => wire.from === index && wire.to !== index && isRemovable(wire));
  // One at a time from the top, since removing a wire under an anchor removes it from the aliases too.
  for (let wire; (wire = nextWire(text));) text = removeWire(text, scope, wire);
  return setIn(text, [...scope, "steps", index], undefined);
}

/**
 * Renames a step, and every mention of it.
 * @param {string} text
 * @param {Path} scope
 * @param {number} index
 * @param {string} id
 */
export function renameStep(text, scope, index, id) {
  const flow = flowIn(text, scope);
  const old = flow.steps[index].id;
  if (!id) throw new Error("A step needs an id.");
  if (id !== old && flow.steps.some((step) => step.id === id)) throw new Error(`There is a step ${id} already.`);
  const document = editable(text).data;
  const isName = /^(?!(in|true|false|null)$)[A-Za-z_]\w*$/.test(id);
  /** `steps.?a` is CEL for a value that may be absent. @param {string} was */
  const mention = (was) => {
    const optional = /^steps\s*[.[]\?/.test(was) ? "?" : "";
    return isName ? `steps.${optional}${id}` : `steps[${optional}${JSON.stringify(id)}]`;
  };

  for (const { from, to, kind, textPath } of flow.wires) {
    if (from !== index) continue;
    const path = [...pathOf(flow, to), ...textPath];
    const isCode = kind === "cel" || kind === "template";
    const next = isCode
      ? mapMentions(valueAt(document, path), kind, (step, was) => (step === old ? mention(was) : was))
      : id;
    text = setIn(text, path, next);
  }
  listOf(flow.data.hooks).forEach((hook, at) => {
    if (!isObject(hook) || old === undefined || ![hook.step].flat().includes(old)) return;
    const next = Array.isArray(hook.step)
      ? hook.step.map((/** @type {string} */ each) => (each === old ? id : each))
      : id;
    text = setIn(text, [...scope, "hooks", at, "step"], next);
  });
  const schemas = [...scope, "schemas", "properties", "steps", "properties"];
  if (keysOf(valueAt(document, schemas)).includes(old)) text = renameKey(text, [...schemas, old], id);
  return setIn(text, [...scope, "steps", index, "id"], id);
}

/** @type {(text: string, name: string) => string} */
export function addSubflow(text, name) {
  if (keysOf(editable(text).data.flows).includes(name)) throw new Error(`There is a subflow ${name} already.`);
  return setIn(text, ["flows", name], { steps: [], output: { $input: "$" } });
}
