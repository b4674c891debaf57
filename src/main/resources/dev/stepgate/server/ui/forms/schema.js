// What a form needs to know of a JSON Schema. The server, not this module, has the last word on a value.
import { parse, stringify } from "../exact-json.js";

/** @typedef {Record<string, any>} Schema */
/** @typedef {"choice" | "variants" | "string" | "number" | "boolean" | "object" | "array" | "json"} Kind */

// A schema may refer to itself, so whatever follows references counts its steps.
const MAX_REFERENCES = 50;
const MAX_INITIAL_VALUES = 500;

/** @param {unknown} value */
const isAnyObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/**
 * The JSON type of a value. A number that keeps its digits is an object to JavaScript.
 * @param {any} value
 * @returns {string}
 */
export function typeOf(value) {
  if (value === null) return "null";
  if (Array.isArray(value)) return "array";
  if (!isAnyObject(value)) return typeof value;
  const members = Object.values(value);
  const isExact = members.length === 1 && typeof members[0] === "string" && !stringify(value).startsWith("{");
  return isExact ? "number" : "object";
}

/**
 * Unlike `object[name]`, it does not find what every object inherits, such as `constructor`.
 * @param {any} object
 * @param {string} name
 */
export const member = (object, name) => (object != null && Object.hasOwn(object, name) ? object[name] : undefined);

/** @param {unknown} value */
export const asText = (value) => (typeof value === "string" ? value : stringify(value));

/**
 * Reads what a user typed, keeping the digits of its numbers.
 * @param {string} text
 */
export function readJson(text) {
  JSON.parse(text);
  return parse(text);
}

/**
 * @param {string} reference
 * @param {Schema} root
 */
function lookUp(reference, root) {
  if (!/^#(\/|$)/.test(reference)) return undefined;
  try {
    const names = decodeURIComponent(reference).split("/").slice(1);
    return names.reduce((at, name) => member(at, name.replaceAll("~1", "/").replaceAll("~0", "~")), root);
  } catch {
    return undefined;
  }
}

/** @param {unknown} list */
const listOf = (list) => (Array.isArray(list) ? list : []);

/**
 * @param {Schema} under
 * @param {Schema} over
 * @returns {Schema}
 */
function merge(under, over) {
  const merged = { ...under, ...over };
  if (under.properties && over.properties) merged.properties = { ...under.properties, ...over.properties };
  if (under.required && over.required) merged.required = [...listOf(under.required), ...listOf(over.required)];
  return merged;
}

/**
 * Folds `$ref`, `allOf` and "this or null" into one plain schema. Other alternatives become `enum` or `variants`.
 * @param {unknown} schema
 * @param {Schema} root
 * @returns {Schema}
 */
export function resolve(schema, root, budget = { left: MAX_REFERENCES }) {
  if (!isAnyObject(schema) || budget.left-- <= 0) return {};
  const { $ref, allOf, anyOf, oneOf, ...own } = /** @type {Schema} */ (schema);
  const parts = [...(typeof $ref === "string" ? [lookUp($ref, root)] : []), ...listOf(allOf)];
  let plain = [...parts.map((part) => resolve(part, root, budget)), own].reduce(merge, {});
  if (Object.hasOwn(own, "const")) plain.enum = [own.const];

  const byType = Array.isArray(plain.type) ? plain.type.map((type) => ({ ...plain, type })) : undefined;
  const all = plain.properties && !byType ? [] : listOf(anyOf ?? oneOf ?? byType);
  const variants = all.filter((variant) => variant?.type !== "null");
  if (variants.length < all.length) plain.nullable = true;
  if (byType) delete plain.type;
  if (variants.length === 1) {
    plain = merge(resolve(variants[0], root, budget), plain);
  } else if (variants.length > 1) {
    const resolved = variants.map((variant) => resolve(variant, root, budget));
    if (resolved.every((variant) => Array.isArray(variant.enum))) plain.enum ??= resolved.flatMap((each) => each.enum);
    else plain.variants = resolved;
  }
  return plain;
}

/**
 * @param {Schema} schema resolved
 * @returns {Kind}
 */
export function kindOf(schema) {
  if (listOf(schema.enum).length) return "choice";
  if (Array.isArray(schema.variants)) return "variants";
  if (schema.type === "integer") return "number";
  if (["string", "number", "boolean"].includes(schema.type)) return schema.type;
  if (isAnyObject(schema.properties) && Object.keys(schema.properties).length) return "object";
  return isAnyObject(schema.items) && !schema.prefixItems ? "array" : "json";
}

/**
 * @param {Schema} schema resolved
 * @param {string} name
 */
export const requires = (schema, name) => listOf(schema.required).includes(name);

/**
 * Whether the control for the schema can show the value.
 * @param {Schema} schema resolved
 * @param {unknown} value
 * @returns {boolean}
 */
export function canShow(schema, value) {
  const kind = kindOf(schema);
  if (value === undefined || kind === "json" || (value === null && schema.nullable)) return true;
  if (kind === "choice") return listOf(schema.enum).some((choice) => stringify(choice) === stringify(value));
  if (kind === "variants") return listOf(schema.variants).some((variant) => canShow(variant, value));
  return kind === typeOf(value);
}

/**
 * The index of the variant that a value is most like, or -1.
 * @param {Schema[]} variants resolved
 * @param {unknown} value
 * @param {Schema} root
 */
export function variantOf(variants, value, root) {
  /** @param {Schema} variant */
  const hasItsMembers = (variant) =>
    Object.entries(variant.properties ?? {}).every(([name, part]) =>
      member(value, name) === undefined ? !requires(variant, name) : canShow(resolve(part, root), member(value, name)),
    );
  const best = variants.findIndex((variant) => canShow(variant, value) && hasItsMembers(variant));
  return best >= 0 ? best : variants.findIndex((variant) => canShow(variant, value));
}

/**
 * What a form starts with: the required members, at their defaults or empty. Numbers and choices are left to the user.
 * @param {unknown} schema
 * @param {any} root
 * @returns {any}
 */
export function initialValue(schema, root = schema, budget = { left: MAX_INITIAL_VALUES }, depth = 0) {
  if (budget.left-- <= 0 || depth > 5) return undefined;
  const plain = resolve(schema, root);
  const kind = kindOf(plain);
  if (plain.default != null) return plain.default;
  if (kind === "choice") return plain.enum.length === 1 ? plain.enum[0] : undefined;
  if (kind === "string") return "";
  if (kind === "boolean") return false;
  if (kind === "array" || plain.type === "array") return [];
  if (kind !== "object") return plain.type === "object" ? {} : undefined;
  const members = Object.entries(plain.properties)
    .filter(([name]) => requires(plain, name))
    .map(([name, part]) => [name, resolve(part, root).nullable ? null : initialValue(part, root, budget, depth + 1)]);
  return Object.fromEntries(members.filter(([, value]) => value !== undefined));
}

/**
 * What is wrong with a string or a number, or "".
 * @param {Schema} schema resolved
 * @param {unknown} value
 */
export function problemOf(schema, value) {
  if (typeof value === "string") {
    const { length } = [...value];
    if (length < schema.minLength) return `Enter at least ${schema.minLength} characters.`;
    if (length > schema.maxLength) return `Enter at most ${schema.maxLength} characters.`;
  } else if (typeOf(value) === "number") {
    /** @param {unknown} exact */
    const near = (exact) => (typeOf(exact) === "number" ? Number(stringify(exact)) : NaN);
    const number = near(value);
    if (schema.type === "integer" && !Number.isInteger(number)) return "Enter a whole number.";
    if (number < near(schema.minimum)) return `Enter at least ${stringify(schema.minimum)}.`;
    if (number > near(schema.maximum)) return `Enter at most ${stringify(schema.maximum)}.`;
    if (number <= near(schema.exclusiveMinimum)) return `Enter more than ${stringify(schema.exclusiveMinimum)}.`;
    if (number >= near(schema.exclusiveMaximum)) return `Enter less than ${stringify(schema.exclusiveMaximum)}.`;
  }
  return "";
}
