// Reads YAML or JSON into values, and finds the text of each.
import { isAlias, isMap, isScalar, isSeq, parseDocument } from "../../lib/yaml/index.js";
import { parse } from "../../exact-json.js";
import { isObject } from "./values.js";

/** @import { Node } from "../../lib/yaml/index.js" */
/** @import { Path } from "./values.js" */
/** @typedef {{ text: string, root: Node | null, data?: any, error?: string }} Tree */
/** @typedef {{ node: Node, parent?: Node, index: number, depth: number }} Place */

// Aliases of aliases can make a few lines stand for billions of values.
const MAX_VALUES = 500_000;
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/** @param {{ key: Node | null }} pair */
export const keyOf = ({ key }) => String(key?.source ?? "");

/** @param {Node} node */
export const isCollection = (node) => isMap(node) || isSeq(node);

/** @param {Node} node */
export const isBlockScalar = (node) => isScalar(node) && Boolean(node.type?.startsWith("BLOCK"));

/** @param {Node} node */
const scalarOf = ({ value, source = "" }) =>
  typeof value === "number" && JSON_NUMBER.test(source) ? parse(source) : value;

/**
 * The value as it is written: an alias stays a name, and `<<` stays a key.
 * @param {Node | null} node
 * @returns {any}
 */
export function shapeOf(node) {
  if (!node) return null;
  if (isAlias(node)) return { "*": node.source };
  if (isSeq(node)) return node.items.map(shapeOf);
  if (isMap(node)) return Object.fromEntries(node.items.map((pair) => [keyOf(pair), shapeOf(pair.value)]));
  return scalarOf(node);
}

/**
 * The value as the server reads it, with aliases and merge keys followed.
 * @param {Node | null} root
 */
function dataOf(root) {
  /** @type {Map<string | undefined, { value: unknown, size: number }>} */
  const anchors = new Map();
  let count = 0;

  /** @type {(node: Node | null) => any} */
  const read = (node) => {
    if (!node) return null;
    if (isAlias(node)) {
      const anchored = anchors.get(node.source);
      if (!anchored) throw new Error(`the alias *${node.source} has no anchor before it`);
      if ((count += anchored.size) > MAX_VALUES) throw new Error(`aliases make more than ${MAX_VALUES} values`);
      return anchored.value;
    }
    const before = count++;
    const value = isSeq(node) ? node.items.map(read) : isMap(node) ? readMembers(node) : scalarOf(node);
    if (node.anchor) anchors.set(node.anchor, { value, size: count - before });
    return value;
  };

  /** @param {Node} map */
  const readMembers = (map) => {
    const members = new Map();
    for (const pair of map.items) {
      read(pair.key);
      const value = read(pair.value);
      if (keyOf(pair) !== "<<" || pair.key.type !== "PLAIN") members.set(keyOf(pair), value);
      else {
        const merged = [value].flat().filter(isObject).flatMap(Object.entries);
        merged.forEach(([key, each]) => members.has(key) || members.set(key, each));
      }
    }
    return Object.fromEntries(members);
  };
  return read(root);
}

/** @type {Tree | undefined} */
let latest;

/**
 * @param {string} text
 * @returns {Tree} with `data`, or else with `error`
 */
export function readTree(text) {
  if (latest?.text === text) return latest;
  /** @type {Tree} */
  const tree = { text, root: null };
  try {
    const { contents, errors } = parseDocument(text, { keepSourceTokens: true, prettyErrors: false });
    tree.root = contents;
    if (errors.length) tree.error = `line ${lineOf(text, errors[0].pos[0])}: ${errors[0].message}`;
    else tree.data = dataOf(contents);
  } catch (error) {
    tree.error = /** @type {Error} */ (error).message;
  }
  return (latest = tree);
}

/**
 * Follows a path as far as the text has it. It stops at an alias.
 * @param {Node} root
 * @param {Path} path
 * @returns {Place}
 */
export function descend(root, path) {
  /** @type {Place} */
  let place = { node: root, index: 0, depth: 0 };
  for (const part of path) {
    const parent = place.node;
    if (typeof part === "number" ? !isSeq(parent) : !isMap(parent)) break;
    const index = typeof part === "number" ? part : parent.items.findIndex((pair) => keyOf(pair) === part);
    const node = isMap(parent) ? parent.items[index]?.value : parent.items[index];
    if (!node) break;
    place = { node, parent, index, depth: place.depth + 1 };
  }
  return place;
}

/**
 * Where a member or an element starts and ends, without the comments around it.
 * @param {string} text
 * @param {Node} parent
 * @param {number} index
 * @returns {[number, number]}
 */
export function entrySpan(text, parent, index) {
  const item = parent.items[index];
  if (isMap(parent)) return [(item.key ?? item.value).range[0], endOf(text, item.value ?? item.key)];
  return [parent.flow ? item.range[0] : indicatorOf(parent, index), endOf(text, item)];
}

/**
 * The offset of a member's colon, or of the dash of an element of a block sequence.
 * @param {Node} parent
 * @param {number} index
 * @returns {number}
 */
export function indicatorOf(parent, index) {
  /** @type {import("../../lib/yaml/index.js").Token[]} */
  const tokens = isMap(parent) ? (parent.items[index].srcToken?.sep ?? []) : parent.srcToken.items[index].start;
  return tokens.find(({ type }) => type === "map-value-ind" || type === "seq-item-ind")?.offset ?? 0;
}

/**
 * Where a node's last character ends. The parser's own range of a block goes on over what follows it.
 * @param {string} text
 * @param {Node} node
 * @returns {number}
 */
export function endOf(text, node) {
  if (isCollection(node) && !node.flow) return entrySpan(text, node, node.items.length - 1)[1];
  let end = node.range[1];
  while (end > 0 && /\s/.test(text[end - 1])) end--;
  return end;
}

/**
 * The path of the innermost member or element that holds an offset.
 * @param {Tree} tree
 * @param {number} offset
 * @returns {Path}
 */
export function pathAt({ text, root }, offset) {
  const path = [];
  for (let node = root; node && isCollection(node);) {
    /** @type {Node} */
    const parent = node;
    const index = parent.items.findLastIndex((_, at) => entrySpan(text, parent, at)[0] <= offset);
    if (index < 0 || offset > lineEnd(text, entrySpan(text, parent, index)[1])) break;
    path.push(isMap(parent) ? keyOf(parent.items[index]) : index);
    node = isMap(parent) ? parent.items[index].value : parent.items[index];
  }
  return path;
}

/** @type {(text: string, offset: number) => number} */
export const lineStart = (text, offset) => (offset > 0 ? text.lastIndexOf("\n", offset - 1) + 1 : 0);

/** @type {(text: string, offset: number) => number} the offset of the line's break */
export const lineEnd = (text, offset) => offset + text.slice(offset).search(/\r?\n|$/);

/** @type {(text: string, offset: number) => number} counted from 1 */
export const lineOf = (text, offset) => text.slice(0, offset).split("\n").length;

/** @param {string} text */
export const lineBreakOf = (text) => text.match(/\r?\n/)?.[0] ?? "\n";

/**
 * @param {string} text
 * @param {{ row: number, column: number }} position both counted from 0
 */
export function offsetOf(text, { row, column }) {
  const breaks = /\r\n|\n|\r/g;
  for (let passed = 0; passed < row; passed++) if (!breaks.test(text)) return text.length;
  return breaks.lastIndex + column;
}
