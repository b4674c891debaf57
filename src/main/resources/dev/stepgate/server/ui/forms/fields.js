// A field for each part of a value, nested as its schema is.
import { html, useMemo, useRef, useState } from "../lib/preact.js";
import { BooleanControl, ChoiceControl, JsonControl, NumberControl, StringControl } from "./controls.js";
import { canShow, initialValue, kindOf, member, requires, resolve, variantOf } from "./schema.js";

/** @typedef {import("./schema.js").Schema} Schema */
/** @typedef {(string | number)[]} Path */
/** @typedef {{path: Path, value: any}} Change what was set at one place, or undefined if it was removed */

/**
 * Lets the form's user add to a field, or draw it in another way.
 * @callback Wrap
 * @param {{path: Path, label: string, schema: Schema, value: any, set: (value: any) => void}} about
 * @param {unknown} field
 * @returns {unknown}
 */

/**
 * @typedef {object} FieldProps
 * @property {string} label
 * @property {Schema} schema
 * @property {Schema} root what `$ref` points into
 * @property {Path} path
 * @property {any} value
 * @property {(value: any, change: Change) => void} onChange
 * @property {boolean} required
 * @property {Wrap} [wrap]
 * @property {boolean} [hasLegend] a legend above it shows its label already
 */

// A longer list is easier to edit as JSON.
const MAX_ELEMENTS = 50;

const CONTROLS = {
  string: StringControl,
  number: NumberControl,
  boolean: BooleanControl,
  choice: ChoiceControl,
  json: JsonControl,
};

let lastId = 0;
export const useFieldId = () => useMemo(() => `field-${++lastId}`, []);

/** @param {{id: string, schema: Schema}} props */
const Hint = ({ id, schema }) =>
  typeof schema.description === "string" && html`<p class="hint" id="${id}-hint">${schema.description}</p>`;

/** @param {FieldProps} props */
export function Field(props) {
  const { label, root, path, value, onChange, wrap } = props;
  const id = useFieldId();
  const schema = useMemo(() => resolve(props.schema, root), [props.schema, root]);
  const required = props.required && !schema.nullable;
  /** @param {unknown} given */
  const set = (given) => {
    const next = given === undefined && props.required && schema.nullable ? null : given;
    onChange(next, { path, value: next });
  };
  const kind =
    canShow(schema, value) && !(Array.isArray(value) && value.length > MAX_ELEMENTS) ? kindOf(schema) : "json";
  const isMarked = required && typeof path.at(-1) === "string" && kind !== "boolean";
  const mark = isMarked && html`<span class="mark" aria-hidden="true">required</span>`;
  const inner = { ...props, schema, required, set };
  let field;
  if (kind === "object" && path.length === 0) {
    field = html`<${Hint} id=${id} schema=${schema} /><${Members} ...${inner} />`;
  } else if (kind === "object" || kind === "array" || kind === "variants") {
    const Parts = { object: OptionalMembers, array: Elements, variants: Variants }[kind];
    field = html`<fieldset class="field">
      <legend>${label}</legend>
      <${Hint} id=${id} schema=${schema} /><${Parts} ...${inner} />
    </fieldset>`;
  } else {
    field = html`<div class="field">
      <div class=${path.length && !props.hasLegend ? null : "unseen"}><label for=${id}>${label}</label>${mark}</div>
      <${CONTROLS[kind]} id=${id} schema=${schema} value=${value} set=${set} required=${required} />
      <${Hint} id=${id} schema=${schema} />
    </div>`;
  }
  return wrap ? wrap({ path, label, schema, value, set }, field) : field;
}

/** @typedef {FieldProps & {set: (value: any) => void}} PartsProps */

/** @param {PartsProps} props */
function Members({ schema, root, path, value, onChange, wrap }) {
  const others = Object.keys(value ?? {}).filter((name) => !Object.hasOwn(schema.properties, name));
  /** @param {[string, Schema]} property */
  const field = ([name, part]) => {
    /** @type {FieldProps["onChange"]} */
    const changed = (next, change) => {
      const members = { ...value, [name]: next };
      if (next === undefined) delete members[name];
      onChange(members, change);
    };
    return html`<${Field}
      key=${name}
      label=${typeof part?.title === "string" ? part.title : name}
      schema=${part}
      root=${root}
      path=${[...path, name]}
      value=${member(value, name)}
      required=${requires(schema, name)}
      onChange=${changed}
      wrap=${wrap}
    />`;
  };
  return html`${Object.entries(schema.properties).map(field)}
  ${others.length > 0 && html`<p class="hint">Also set, and shown in the JSON: ${others.join(", ")}</p>`}`;
}

/**
 * Draws the members only once there is an object, which is also what ends a schema that contains itself.
 * @param {PartsProps} props
 */
function OptionalMembers(props) {
  const { label, schema, root, value, required, set } = props;
  const isSet = value != null;
  const toggle = () => set(isSet ? undefined : initialValue(schema, root));
  const verb = isSet ? "Remove" : "Add";
  return html`${
    !(isSet && required) &&
    html`<button type="button" class="small" aria-label="${verb} ${label}" onClick=${toggle}>${verb}</button>`
  }
  ${isSet && html`<${Members} ...${props} />`}`;
}

/** @param {PartsProps} props */
function Elements({ label, schema, root, path, value, onChange, required, set, wrap }) {
  /** @type {unknown[]} */
  const list = value ?? [];
  const adder = useRef(/** @type {HTMLElement | null} */ (null));
  // A removal gives the fields new keys, so that no half-typed text moves to another element.
  const [removals, setRemovals] = useState(0);
  /** @param {number} index */
  const remove = (index) => {
    set(list.length > 1 || required ? list.filter((_, at) => at !== index) : undefined);
    setRemovals(removals + 1);
    adder.current?.focus();
  };
  /** @type {(element: unknown, index: number) => unknown} */
  const row = (element, index) => {
    /** @type {FieldProps["onChange"]} */
    const changed = (next, change) =>
      onChange(
        list.map((each, at) => (at === index ? (next ?? null) : each)),
        next === undefined ? { ...change, value: null } : change,
      );
    const name = `${label} ${index + 1}`;
    return html`<div class="element" key="${removals}/${index}">
      <${Field}
        label=${name}
        schema=${schema.items}
        root=${root}
        path=${[...path, index]}
        value=${element === null && !canShow(resolve(schema.items, root), null) ? undefined : element}
        required
        onChange=${changed}
        wrap=${wrap}
      />
      <button type="button" class="small" aria-label="Remove ${name}" onClick=${() => remove(index)}>Remove</button>
    </div>`;
  };
  const add = () => set([...list, initialValue(schema.items, root) ?? null]);
  return html`<div>${list.map(row)}</div>
    <button type="button" class="small" ref=${adder} aria-label="Add to ${label}" onClick=${add}>Add</button>`;
}

/** @param {PartsProps} props */
function Variants(props) {
  const { label, schema, root, value, required, set } = props;
  /** @type {Schema[]} */
  const variants = schema.variants;
  const [picked, setPicked] = useState(-1);
  const fitting = value == null ? 0 : variantOf(variants, value, root);
  const index = variants[picked] && canShow(variants[picked], value ?? undefined) ? picked : fitting;
  /** @param {{target: HTMLSelectElement}} event */
  const pick = ({ target }) => {
    setPicked(target.selectedIndex);
    set(initialValue(variants[target.selectedIndex], root));
  };
  /** @type {(variant: Schema, at: number) => unknown} */
  const option = (variant, at) =>
    html`<option selected=${at === index}>${String(variant.title ?? variant.type ?? `Kind ${at + 1}`)}</option>`;
  // Typing picks the kind too, so that it stays when its box is emptied.
  /** @type {FieldProps["onChange"]} */
  const changed = (next, change) => {
    setPicked(index);
    props.onChange(next, change);
  };
  const chosen = useMemo(() => ({ ...variants[index], variants: undefined }), [variants, index]);
  return html`<select aria-label="Kind of ${label}" onChange=${pick}>
      ${variants.map(option)}
    </select>
    <${Field} ...${props} key=${index} schema=${chosen} value=${value ?? undefined} required=${required}
      onChange=${changed} wrap=${undefined} hasLegend />`;
}
