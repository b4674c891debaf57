// Changes values in YAML or JSON text, and leaves every other character as it was. Each result is read
// again, and is refused unless it holds exactly the change that was asked for.
import { isMap, isSeq } from "../../lib/yaml/index.js";
import { appendEntry, isJson, removeEntry, reorderEntries, replaceEntry, splice } from "./splice.js";
import { descend, readTree, shapeOf } from "./tree.js";
import { isObject, isSame, valueAt, withValue } from "./values.js";
import { inline } from "./write.js";

/** @import { Node } from "../../lib/yaml/index.js" */
/** @import { Path } from "./values.js" */

const BY_HAND = "Make this change in the text.";

/** The tree of a text that can be edited, or an error that says why not. @param {string} text */
export function editable(text) {
  const { root, data, error } = readTree(text);
  if (error) throw new Error(`Mend the text first: ${error}`);
  if (!root || !isMap(root)) throw new Error("Mend the text first: a flow is a mapping with `steps` or `output`.");
  return { root, data };
}

/**
 * The first of the texts that reads as the old document with `shape` at `path`.
 * @param {string[]} texts
 * @param {Node} root
 * @param {Path} path
 * @param {unknown} shape
 */
function checked(texts, root, path, shape) {
  const wanted = withValue(shapeOf(root), path, shape);
  let reason = "the way that it is written does not allow it";
  for (const text of texts) {
    const tree = readTree(text);
    if (!tree.error && isSame(shapeOf(tree.root), wanted)) return text;
    if (tree.error?.startsWith("the alias")) reason = `afterwards ${tree.error}`;
  }
  throw new Error(`Nothing was changed: ${reason}. ${BY_HAND}`);
}

/**
 * Sets the value at a path, or removes it if `value` is undefined. An alias on the way becomes a copy, so that
 * the other users of its anchor keep what they have.
 * @param {string} text
 * @param {Path} path
 * @param {any} value
 * @returns {string}
 */
export function setIn(text, path, value) {
  const { root, data } = editable(text);
  const old = valueAt(data, path);
  if (isSame(old, value)) return text;
  const { node, parent, index, depth } = descend(root, path);
  const here = path.slice(0, depth);

  /** @param {unknown} next */
  const replace = (next) => {
    if (!parent) throw new Error(BY_HAND);
    const texts = [false, true].map((onOneLine) => replaceEntry(text, parent, index, next, onOneLine));
    return checked(texts, root, here, next);
  };

  if (depth === path.length) {
    if (value !== undefined) return setParts(text, path, node, old, value) ?? replace(value);
    if (!parent) throw new Error(BY_HAND);
    const isLast = parent.items.length === 1 && !(parent.flow && text.slice(...parent.range.slice(0, 2)).includes("#"));
    if (isLast) return setIn(text, path.slice(0, -1), isMap(parent) ? {} : []);
    return checked([removeEntry(text, parent, index)], root, path, undefined);
  }

  const key = path[depth];
  const fits = typeof key === "number" ? isSeq(node) : isMap(node);
  const isBare = fits && /^(\[\s*]|\{\s*})$/.test(text.slice(node.range[0], node.range[1]));
  const whole = withValue(valueAt(data, here), path.slice(depth), value);
  if (!fits || isBare) return replace(whole);
  const added = valueAt(whole, [key]);
  if (added === undefined) throw new Error(`\`${key}\` comes from a merge key (<<). ${BY_HAND}`);
  const texts = [false, true].map((onOneLine) => appendEntry(text, node, key, added, onOneLine));
  return checked(texts, root, [...here, key], added);
}

/**
 * Changes a collection part by part, which keeps the comments inside it. Undefined if nothing of it would stay.
 * @param {string} text
 * @param {Path} path
 * @param {Node} node
 * @param {any} old
 * @param {any} value
 */
function setParts(text, path, node, old, value) {
  /** @type {(from: string, part: string | number) => string} */
  const set = (from, part) => setIn(from, [...path, part], valueAt(value, [part]));
  if (isMap(node) && isObject(value) && Object.keys(value).some((key) => Object.hasOwn(old, key))) {
    return [...new Set([...Object.keys(value), ...Object.keys(old)])].reduce(set, text);
  }
  if (!isSeq(node) || !Array.isArray(value) || !value.length || !old.length) return undefined;
  const gone = value.findIndex((each, index) => !isSame(each, old[index]));
  if (gone >= 0 && isSame(old.toSpliced(gone, 1), value)) return setIn(text, [...path, gone], undefined);
  const surplus = [...old.keys()].slice(value.length).reverse();
  return [...value.keys(), ...surplus].reduce(set, text);
}

/**
 * @param {string} text
 * @param {Path} path of a list
 * @param {number[]} order the old index of each element
 */
export function reorder(text, path, order) {
  const { root } = editable(text);
  const { node, depth } = descend(root, path);
  if (depth < path.length || !isSeq(node)) throw new Error(`The list is an alias. ${BY_HAND}`);
  const shapes = order.map((index) => shapeOf(node.items[index]));
  return checked([reorderEntries(text, node, order)], root, path, shapes);
}

/**
 * @param {string} text
 * @param {Path} path of a member
 * @param {string} name
 */
export function renameKey(text, path, name) {
  const { root } = editable(text);
  const { parent, index, depth } = descend(root, path);
  if (depth < path.length || !parent) throw new Error(`\`${path.at(-1)}\` is inside an alias. ${BY_HAND}`);
  const [from, to] = parent.items[index].key.range;
  const members = Object.entries(shapeOf(parent)).map(([key, each]) => [key === path.at(-1) ? name : key, each]);
  const renamed = splice(text, from, to, inline(name, isJson(text)));
  return checked([renamed], root, path.slice(0, -1), Object.fromEntries(members));
}
