// The smallest changes of a text that replace, add, remove or move entries. edit.js checks what they make.
import { isMap, isScalar } from "../../lib/yaml/index.js";
import { endOf, entrySpan, indicatorOf, isBlockScalar, isCollection } from "./tree.js";
import { lineBreakOf, lineEnd, lineStart } from "./tree.js";
import { isObject } from "./values.js";
import { block, elementLines, inline, inStyle, memberLines } from "./write.js";

/** @import { Node } from "../../lib/yaml/index.js" */

const COMMA_AHEAD = /^(?:\s|#.*\r?\n)*,/;

/** @type {(text: string, from: number, to: number, put?: string) => string} */
export const splice = (text, from, to, put = "") => text.slice(0, from) + put + text.slice(to);

/** @param {string} text */
export const isJson = (text) => /^\s*\{\s*"/.test(text);

/** @type {(text: string, offset: number) => string} spaces up to the offset's column */
const indentAt = (text, offset) => " ".repeat(offset - lineStart(text, offset));

/** @type {(text: string, offset: number) => boolean} */
const beginsLine = (text, offset) => text.slice(lineStart(text, offset), offset).trim() === "";

/**
 * Where an entry's last line ends. Comments right below it belong to it if they are indented more than its start.
 * @type {(text: string, start: number, end: number) => number}
 */
function endWithComments(text, start, end) {
  const last = lineEnd(text, end);
  const comments = new RegExp(`^(\\r?\\n${indentAt(text, start)} +#.*)*`);
  return last + (text.slice(last).match(comments)?.[0].length ?? 0);
}

/** @type {(text: string, offset: number, lines: string[]) => string} */
function addLinesBelow(text, offset, lines) {
  const end = lineEnd(text, offset);
  return splice(text, end, end, lines.map((line) => lineBreakOf(text) + line).join(""));
}

/**
 * @param {string} text
 * @param {Node} parent
 * @param {number} index
 * @param {unknown} value
 * @param {boolean} onOneLine
 */
export function replaceEntry(text, parent, index, value, onOneLine) {
  /** @type {Node} */
  const old = isMap(parent) ? parent.items[index].value : parent.items[index];
  const [start, end] = [old.range[0], endOf(text, old)];
  const flat = typeof value === "string" && isScalar(old) && !isJson(text) ? inStyle(value, old.type) : undefined;
  if (parent.flow) return splice(text, start, Math.max(start, end), flat ?? inline(value, isJson(text)));

  const lines = onOneLine ? [inline(value)] : block(value, `${indentAt(text, entrySpan(text, parent, index)[0])}  `);
  const head = lines.length === 1 ? (flat ?? lines[0]) : lines[0];
  const below = addLinesBelow(text, end, lines.slice(1));
  const isInline = start < end && !isBlockScalar(old) && (old.flow || !isCollection(old));
  if (isInline && head && !old.tag) return splice(below, start, end, head);

  // The new value goes right after the colon or the dash, and so before any comment that stood there.
  const from = indicatorOf(parent, index) + 1;
  const between = text.slice(from, isBlockScalar(old) ? lineEnd(text, start) : Math.min(start, end));
  const comments = between.match(/\s+#[^]*/)?.[0].trimEnd() ?? "";
  const anchor = old.anchor ? ` &${old.anchor}` : "";
  return splice(below, from, Math.max(from, end), `${anchor}${head && ` ${head}`}${comments}`);
}

/**
 * Adds a last member or element.
 * @param {string} text
 * @param {Node} parent
 * @param {string | number} key
 * @param {unknown} value
 * @param {boolean} onOneLine
 */
export function appendEntry(text, parent, key, value, onOneLine) {
  if (parent.flow) return appendInBrackets(text, parent, key, value);
  const last = parent.items.length - 1;
  const [start, ownEnd] = entrySpan(text, parent, last);
  const end = endWithComments(text, start, ownEnd);
  const indent = indentAt(text, start);
  if (typeof key === "string") {
    const lines = onOneLine ? [`${indent}${inline(key)}: ${inline(value)}`] : memberLines(key, value, indent);
    return addLinesBelow(text, end, lines);
  }
  const lines = onOneLine || parent.items[last].flow ? [`${indent}- ${inline(value)}`] : elementLines(value, indent);
  const isSpaced = last > 0 && /\n[ \t]*\r?\n/.test(text.slice(entrySpan(text, parent, last - 1)[1], start));
  return addLinesBelow(text, end, isSpaced ? ["", ...lines] : lines);
}

/** @type {(text: string, parent: Node, key: string | number, value: any) => string} */
function appendInBrackets(text, parent, key, value) {
  const json = isJson(text);
  const name = typeof key === "string" ? `${inline(key, json)}: ` : "";
  const entry = name + inline(value, json);
  if (!parent.items.length) return splice(text, parent.range[0] + 1, parent.range[0] + 1, entry);

  const [start, end] = entrySpan(text, parent, parent.items.length - 1);
  const comma = text.slice(end).match(COMMA_AHEAD)?.[0] ?? "";
  const closesBelow = lineEnd(text, end + comma.length) < parent.range[1] - 1;
  if (!closesBelow || !beginsLine(text, start)) return splice(text, end, end, `, ${entry}`);

  // One entry a line. An element is spread over lines if the one before it is.
  const indent = text.slice(lineStart(text, start), start);
  const inner = text.slice(start, end).match(/\n([ \t]*)/)?.[1];
  const members = !name && inner && isObject(value) ? Object.entries(value) : [];
  const spread = members.map(([each, part]) => `${inner}${inline(each, json)}: ${inline(part, json)}`);
  const eol = lineBreakOf(text);
  const line = spread.length ? `${indent}{${eol}${spread.join(`,${eol}`)}${eol}${indent}}` : indent + entry;
  const added = addLinesBelow(text, end + comma.length, [comma ? `${line},` : line]);
  return comma ? added : splice(added, end, end, ",");
}

/**
 * Removes an entry with the comments on its own lines. Those above it stay.
 * @param {string} text
 * @param {Node} parent
 * @param {number} index
 */
export function removeEntry(text, parent, index) {
  const [start, end] = entrySpan(text, parent, index);
  if (parent.flow) return removeInBrackets(text, parent, index);
  const rest = lineEnd(text, end);
  // The first key of an element shares its line with the dash, so the next key takes its place.
  if (!beginsLine(text, start)) return splice(text, start, rest + text.slice(rest).search(/\S|$/));
  return removeLines(text, start, end);
}

/** @type {(text: string, start: number, end: number) => string} */
function removeLines(text, start, end) {
  const before = text.slice(0, lineStart(text, start));
  const after = text.slice(lineEnd(text, end));
  if (!after) return before.replace(/\r?\n$/, "");
  return before + after.replace(/\n\r?\n$/.test(before) ? /^(\r?\n){1,2}/ : /^\r?\n/, "");
}

/** @type {(text: string, parent: Node, index: number) => string} */
function removeInBrackets(text, parent, index) {
  const [start, end] = entrySpan(text, parent, index);
  /** @type {(from: string, to: number) => string} */
  const cut = (from, to) =>
    beginsLine(from, start) && /^\s*(#.*)?$/.test(from.slice(to, lineEnd(from, to)))
      ? removeLines(from, start, to)
      : splice(from, start, to + from.slice(to).search(/[^ ](?<!#)|(?= +#)|$/));

  const after = text.slice(end).match(COMMA_AHEAD)?.[0];
  if (after) return cut(splice(text, end + after.length - 1, end + after.length), end);
  if (index === 0) return cut(text, end);
  const previous = entrySpan(text, parent, index - 1)[1];
  const gap = text.slice(previous, start);
  if (!/[#\n]/.test(gap)) return splice(text, previous, end);
  const comma = previous + (gap.match(COMMA_AHEAD)?.[0].length ?? 0);
  return splice(cut(text, end), comma - 1, comma);
}

/**
 * Puts a sequence's elements in another order. In block style, the comments right above an element go with it.
 * @param {string} text
 * @param {Node} list
 * @param {number[]} order the old index of each
 */
export function reorderEntries(text, list, order) {
  const spans = list.items.map((_, index) => {
    const span = entrySpan(text, list, index);
    if (list.flow) return span;
    const floor = index > 0 ? endWithComments(text, ...entrySpan(text, list, index - 1)) : 0;
    let start = lineStart(text, span[0]);
    for (let above; (above = lineStart(text, start - 1)) > floor && /^\s*#/.test(text.slice(above, start));) {
      start = above;
    }
    return [start, endWithComments(text, ...span)];
  });
  return spans.reduceRight((made, [from, to], at) => splice(made, from, to, text.slice(...spans[order[at]])), text);
}
