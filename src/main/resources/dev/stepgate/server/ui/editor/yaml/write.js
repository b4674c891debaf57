// The text of new values, in the style that the manual's flows have.
import { stringify } from "../../exact-json.js";
import { isObject } from "./values.js";

const MAX_INLINE_LENGTH = 72;
const PLAIN = /^(?:[\p{L}_$/][\p{L}\p{N}_$/.()+*<>=?!@ -]*(?<! )|\d+(?:ms|[smhd]))$/u;
// Tools that read YAML 1.1 take some of these for booleans too.
const NOT_A_STRING = /^(true|false|null|yes|no|on|off)$/i;
// JSON may hold these as they are, but YAML may not.
const UNPRINTABLE = /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g;

/** @param {string} text */
const quoted = (text) =>
  JSON.stringify(text).replace(UNPRINTABLE, (each) => `\\u${each.charCodeAt(0).toString(16).padStart(4, "0")}`);

/**
 * A value on one line.
 * @param {any} value
 * @param {boolean} [isJson]
 * @returns {string}
 */
export function inline(value, isJson = false) {
  if (typeof value === "string")
    return !isJson && PLAIN.test(value) && !NOT_A_STRING.test(value) ? value : quoted(value);
  if (Array.isArray(value)) return `[${value.map((each) => inline(each, isJson)).join(", ")}]`;
  if (!isObject(value)) return stringify(value);
  const members = Object.entries(value).map(([key, each]) => `${inline(key, isJson)}: ${inline(each, isJson)}`);
  return members.length ? `{ ${members.join(", ")} }` : "{}";
}

/**
 * A string in the quotes that the one before it had.
 * @param {string} text
 * @param {string | undefined} style
 */
export function inStyle(text, style) {
  if (style === "QUOTE_SINGLE" && !/[\p{Cc}\u2028\u2029]/u.test(text)) return `'${text.replaceAll("'", "''")}'`;
  return style === "QUOTE_DOUBLE" ? quoted(text) : inline(text);
}

/** @param {unknown} value */
const isParagraph = (value) => typeof value === "string" && /^\S.*\n/.test(value) && !/[^\P{Cc}\n]|\n\n$/u.test(value);

/** @type {(value: any) => boolean} */
const needsLines = (value) =>
  isParagraph(value) ||
  ((isObject(value) || Array.isArray(value)) &&
    (["component", "flow", "steps"].some((key) => Object.hasOwn(value, key)) ||
      inline(value).length > MAX_INLINE_LENGTH ||
      Object.values(value).some(needsLines)));

/**
 * A value in block style: first what goes beside its key or dash, and then the lines below.
 * @param {any} value
 * @param {string} indent of the lines below
 * @returns {string[]}
 */
export function block(value, indent) {
  if (!needsLines(value)) return [inline(value)];
  if (typeof value === "string") {
    const lines = value.replace(/\n$/, "").split("\n");
    return [value.endsWith("\n") ? "|" : "|-", ...lines.map((line) => line && indent + line)];
  }
  if (Array.isArray(value)) return ["", ...value.flatMap((each) => elementLines(each, indent))];
  return ["", ...Object.entries(value).flatMap(([key, each]) => memberLines(key, each, indent))];
}

/** @type {(key: string, value: unknown, indent: string) => string[]} */
export function memberLines(key, value, indent) {
  const [head, ...below] = block(value, `${indent}  `);
  return [`${indent}${inline(key)}: ${head}`.trimEnd(), ...below];
}

/** @type {(value: unknown, indent: string) => string[]} */
export function elementLines(value, indent) {
  const [head, ...below] = block(value, `${indent}  `);
  return head ? [`${indent}- ${head}`, ...below] : [`${indent}- ${below[0].trimStart()}`, ...below.slice(1)];
}
