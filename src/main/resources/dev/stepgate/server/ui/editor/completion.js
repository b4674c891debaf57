// What can be typed at a place in a flow's text.
import { member, resolve } from "../forms/schema.js";
import { keysOf, listOf, ownerOf, readFlow, textOf } from "./flow.js";
import { findComponent } from "./problems.js";
import { lineEnd, pathAt, readTree, shapeOf } from "./yaml/tree.js";
import { valueAt } from "./yaml/values.js";
import { inline } from "./yaml/write.js";

/** @import { Schema } from "../forms/schema.js" */
/** @import { Component } from "./palette.js" */
/** @import { Path } from "./yaml/values.js" */
/** @typedef {{ caption: string, value: string, meta: string, docText?: string }} Completion */

/** The characters of a word that is being completed. */
export const WORD = /[\w$/.-]/;
const MARK = "__cursor__";

/**
 * Half a word is rarely valid YAML. So a mark takes its place, first as a key and then as a value.
 * @param {string} text
 * @param {number} start
 * @param {number} end
 */
function placeOf(text, start, end) {
  const rest = text.slice(end, lineEnd(text, end));
  const quote = rest.match(/^["']/)?.[0] ?? "";
  const hasColon = /^["']?\s*:/.test(rest);
  const asKey = `${text.slice(0, start)}${MARK}${quote}: 0${text.slice(end + quote.length)}`;
  const asItIs = text.slice(0, start) + MARK + text.slice(end);
  const isAfterColon = /:\s+["']?$/.test(text.slice(text.lastIndexOf("\n", start - 1) + 1, start));
  const tree = readTree(hasColon || isAfterColon ? asItIs : asKey);
  const path = pathAt(tree, start + 1);
  const isKey = path.at(-1) === MARK;
  // The tree of a text with a mistake elsewhere still has its shape.
  const data = tree.data ?? shapeOf(tree.root);
  return { data, path: isKey ? path.slice(0, -1) : path, isKey, isQuoted: Boolean(quote), hasColon };
}

/** @type {(root: Schema, path: Path) => Schema} */
const schemaAt = (root, path) =>
  path.reduce(
    (/** @type {Schema} */ schema, part) => {
      const list = schema.items ?? listOf(schema.variants).find((variant) => variant.items)?.items;
      return resolve(
        typeof part === "number" ? list : (member(schema.properties, part) ?? schema.additionalProperties),
        root,
      );
    },
    resolve(root, root),
  );

/**
 * @param {string} text
 * @param {number} offset of the cursor
 * @param {{ schema: Schema, components: Component[] }} known
 * @returns {Completion[]}
 */
export function completionsAt(text, offset, { schema, components }) {
  let [start, end] = [offset, offset];
  while (start > 0 && WORD.test(text[start - 1])) start--;
  while (end < text.length && WORD.test(text[end])) end++;
  if (/(^|\s)#/.test(text.slice(text.lastIndexOf("\n", start - 1) + 1, start))) return [];
  const { data, path, isKey, isQuoted, hasColon } = placeOf(text, start, end);
  const { scope, node } = ownerOf(path);
  const flow = readFlow(data, scope);
  const inStep = typeof node === "number" ? path.slice(scope.length + 2) : [];

  /** @type {(caption: string, meta: string, docText?: unknown) => Completion} */
  const word = (caption, meta, docText) => ({
    caption,
    value: isQuoted ? JSON.stringify(caption).slice(1, -1) : inline(caption),
    meta,
    docText: textOf(docText) || undefined,
  });

  const last = path.at(-1);
  if (inStep[0] === "after" || (!isKey && (last === "$step" || last === "step"))) {
    const others = flow.steps.filter((step, index) => index !== node && textOf(step.id));
    return others.map((step) => word(step.id, "step", step.component));
  }
  if (!isKey && last === "component")
    return components.map((each) => word(each.component, "component", each.description));
  if (!isKey && last === "flow") return keysOf(data?.flows).map((name) => word(name, "subflow"));

  const called = typeof node === "number" ? findComponent(components, flow.steps[node]?.component) : undefined;
  const own = inStep[0] === "input" && called?.input_schema ? schemaAt(called.input_schema, inStep.slice(1)) : {};
  const schemas = [own, schemaAt(schema, path)];
  const choices = schemas.flatMap((each) => listOf(each.enum)).filter(textOf);
  if (!isKey || choices.length) return choices.map((choice) => word(choice, "value"));

  const present = keysOf(valueAt(data, path));
  return schemas.flatMap((each) =>
    Object.entries(each.properties ?? {})
      .filter(([name, part]) => !present.includes(name) && !part?.deprecated)
      .map(([name, part]) => word(name, each === own ? "input" : "key", part?.description))
      .map((key) => (hasColon || isQuoted ? key : { ...key, value: `${key.value}: ` })),
  );
}
