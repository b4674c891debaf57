// A flow as a graph: its steps, and the wires that their expressions make.
import { isObject, valueAt } from "./yaml/values.js";

/** @import { Path } from "./yaml/values.js" */
/** @typedef {number | "input" | "output"} NodeId a step's index, or one of the flow's two ends */

/**
 * A place that names a step or reads the flow's input.
 * @typedef {object} Reference
 * @property {"value" | "cel" | "template" | "after" | "fallback"} kind
 * @property {string} [step] undefined for the input
 * @property {Path} path of the expression, from the step or the output
 * @property {Path} textPath of the string that holds the name
 */

/** @typedef {Reference & { from: NodeId, to: NodeId }} Wire */

/**
 * @typedef {object} Flow
 * @property {Path} scope where it is in the document: nowhere for the main flow, `flows.NAME` for a subflow
 * @property {any} data
 * @property {Record<string, any>[]} steps
 * @property {Wire[]} wires
 */

const EXPRESSION_KEYS = "$literal $if $coalesce $step $input $variable $expr $template $switch $item $from".split(" ");
// Strings come first, so that a name inside one is passed over.
const CEL_NAME =
  /"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|(?<![\w.])(?:steps\s*(?:\.\??\s*(\w+)|\[\??\s*(["'])(.*?)\2\s*])|(input)\b)/g;

/** @param {any} value */
export const isExpression = (value) => isObject(value) && EXPRESSION_KEYS.some((key) => Object.hasOwn(value, key));

/** @type {(value: unknown) => any[]} */
export const listOf = (value) => (Array.isArray(value) ? value : []);

/** @type {(value: unknown) => string[]} */
export const keysOf = (value) => (isObject(value) ? Object.keys(/** @type {object} */ (value)) : []);

/** @type {(value: unknown) => string} */
export const textOf = (value) => (typeof value === "string" ? value : "");

/** The key that a step has, where an older spelling exists. @type {(step: object, key: string) => string} */
export function spelling(step, key) {
  const older = key.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
  return !Object.hasOwn(step, key) && Object.hasOwn(step, older) ? older : key;
}

/**
 * Rewrites each mention of a step, or of the input, in CEL or in a template's holes.
 * @param {string} code
 * @param {string} kind
 * @param {(step: string | undefined, mention: string) => string} rewrite
 * @returns {string}
 */
export function mapMentions(code, kind, rewrite) {
  if (kind === "template") return code.replace(/\{\{[^]*?}}/g, (hole) => mapMentions(hole, "cel", rewrite));
  return code.replace(CEL_NAME, (mention, dotted, _quote, indexed, input) =>
    (dotted ?? indexed ?? input) === undefined ? mention : rewrite(dotted ?? indexed, mention),
  );
}

/** @type {(code: string, kind: "cel" | "template", path: Path, textPath: Path) => Reference[]} */
function inCode(code, kind, path, textPath) {
  /** @type {Set<string | undefined>} */
  const steps = new Set();
  mapMentions(code, kind, (step, mention) => (steps.add(step), mention));
  return [...steps].map((step) => ({ kind, step, path, textPath }));
}

/** @type {(value: any, path: Path) => Reference[]} */
function inExpression(value, path) {
  if (Array.isArray(value)) return value.flatMap((each, index) => inExpression(each, [...path, index]));
  if (!isObject(value) || Object.hasOwn(value, "$literal")) return [];
  for (const inner of [["$step"], ["$from", "step"]]) {
    const step = valueAt(value, inner);
    if (typeof step === "string") return [{ kind: "value", step, path, textPath: [...path, ...inner] }];
  }
  if (Object.hasOwn(value, "$input") || value.$from?.workflow) return [{ kind: "value", path, textPath: path }];
  if (keysOf(value).length === 1) {
    if (typeof value.$expr === "string") return inCode(value.$expr, "cel", path, [...path, "$expr"]);
    if (typeof value.$template === "string") return inCode(value.$template, "template", path, [...path, "$template"]);
  }
  return Object.entries(value).flatMap(([key, each]) => inExpression(each, [...path, key]));
}

/** @param {Record<string, any>} step */
function inStep(step) {
  const found = ["input", spelling(step, "skipIf")].flatMap((key) => inExpression(step[key], [key]));
  for (const path of ["forEach.over", "repeat.until", "contract.check"].map((each) => each.split("."))) {
    const value = valueAt(step, path);
    found.push(...(typeof value === "string" ? inCode(value, "cel", path, path) : inExpression(value, path)));
  }
  /** @type {(kind: "after" | "fallback", path: Path) => void} */
  const named = (kind, path) => {
    const name = valueAt(step, path);
    if (typeof name === "string") found.push({ kind, step: name, path, textPath: path });
  };
  named("after", ["after"]);
  listOf(step.after).forEach((_, index) => named("after", ["after", index]));
  for (let path = [spelling(step, "onError")]; isObject(valueAt(step, path)); path = [...path, "then"]) {
    named("fallback", [...path, "step"]);
  }
  return found;
}

/**
 * Takes whatever the document holds: the server says what is wrong with it.
 * @param {any} document
 * @param {Path} scope
 * @returns {Flow}
 */
export function readFlow(document, scope) {
  const found = valueAt(document, scope);
  const data = isObject(found) ? found : {};
  const steps = listOf(data.steps).map((step) => (isObject(step) ? step : {}));
  const indexes = new Map(steps.map((step, index) => /** @type {const} */ ([step.id, index])).reverse());
  /** @type {(references: Reference[], to: NodeId) => Wire[]} */
  const wiresTo = (references, to) =>
    references.flatMap((reference) => {
      const from = reference.step === undefined ? "input" : indexes.get(reference.step);
      return from === undefined ? [] : [{ ...reference, from, to }];
    });
  const wires = steps.flatMap((step, index) => wiresTo(inStep(step), index));
  return { scope, data, steps, wires: [...wires, ...wiresTo(inExpression(data.output, ["output"]), "output")] };
}

/** Where a wire's paths start. @type {(flow: Flow, node: NodeId) => Path} */
export const pathOf = ({ scope }, node) => (typeof node === "number" ? [...scope, "steps", node] : scope);

/** @type {(flow: Flow, node: NodeId) => string} */
export const nameOf = ({ steps }, node) =>
  typeof node === "number" ? textOf(steps[node]?.id) || `step ${node + 1}` : node === "input" ? "Input" : "Output";

/** What a wire feeds, in a word or two. @param {Wire} wire */
export function labelOf({ kind, path }) {
  if (kind === "fallback") return "on error";
  if (path[0] !== "input" && path[0] !== "output") return String(path[0]);
  return String(path.slice(1).findLast((part) => typeof part === "string" && !part.startsWith("$")) ?? "");
}

/**
 * The steps that must run before a step, itself included.
 * @param {Flow} flow
 * @param {number} index
 */
export function upstreamOf({ wires }, index) {
  const inputs = Map.groupBy(wires, ({ to }) => to);
  const found = new Set([index]);
  for (const step of found) {
    for (const { from, kind } of inputs.get(step) ?? []) {
      if (kind !== "fallback" && typeof from === "number") found.add(from);
    }
  }
  return found;
}

/** Whether a wire may be drawn, which rules out circles. @type {(flow: Flow, from: NodeId, to: NodeId) => boolean} */
export const canWire = (flow, from, to) =>
  from !== "output" && to !== "input" && (from === "input" || to === "output" || !upstreamOf(flow, from).has(to));

/**
 * The flow and the node that a place in the document belongs to.
 * @param {Path} path
 * @returns {{ scope: Path, node?: NodeId }}
 */
export function ownerOf(path) {
  const scope = path[0] === "flows" && path.length > 1 ? path.slice(0, 2) : [];
  const [key, index] = path.slice(scope.length);
  if (key === "steps" && typeof index === "number") return { scope, node: index };
  return { scope, node: key === "output" ? "output" : undefined };
}
