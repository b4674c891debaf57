// JSON values as the editor holds them: a number that JavaScript would round keeps its digits.
import { stringify } from "../../exact-json.js";
import { member, typeOf } from "../../forms/schema.js";

/** @typedef {(string | number)[]} Path */

/** @param {unknown} value */
export const isObject = (value) => typeOf(value) === "object";

/** @type {(one: unknown, other: unknown) => boolean} */
export const isSame = (one, other) => stringify(one) === stringify(other);

/** @type {(value: any, path: Path) => any} */
export const valueAt = (value, path) =>
  path.reduce((at, part) => (typeof at === "object" ? member(at, String(part)) : undefined), value);

/**
 * A copy with another value at the path. `undefined` removes what is there.
 * @param {any} whole
 * @param {Path} path
 * @param {unknown} value
 * @returns {any}
 */
export function withValue(whole, [part, ...rest], value) {
  if (part === undefined) return value;
  const next = withValue(valueAt(whole, [part]), rest, value);
  if (typeof part === "number") {
    return (Array.isArray(whole) ? whole : []).toSpliced(part, 1, ...(next === undefined ? [] : [next]));
  }
  const members = { ...(isObject(whole) ? whole : {}), [part]: next };
  if (next === undefined) delete members[part];
  return members;
}
