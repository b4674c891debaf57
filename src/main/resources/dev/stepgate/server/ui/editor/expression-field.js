// A field whose value is a constant, a wire or another expression. Objects nest.
import { html, useState } from "../lib/preact.js";
import { useFieldId } from "../forms/fields.js";
import { member, requires, resolve } from "../forms/schema.js";
import { ChoiceControl, NameForm, TextControl, YamlControl } from "./controls.js";
import { canWire, isExpression, keysOf, listOf, textOf } from "./flow.js";
import { IconButton } from "./icons.js";
import { partsOf } from "./wire-dialog.js";
import { isObject } from "./yaml/values.js";

/** @import { Schema } from "../forms/schema.js" */
/** @import { NodeId } from "./flow.js" */
/** @import { Known } from "./wire-dialog.js" */
/** @import { Path } from "./yaml/values.js" */

/**
 * @typedef {object} Props
 * @property {string} label
 * @property {any} value
 * @property {Path} path from the node
 * @property {unknown} schema
 * @property {any} root what the schema's references point into
 * @property {Known} known
 * @property {NodeId} node
 * @property {(path: Path, value: unknown) => void} set throws if the text cannot take the change
 * @property {(change: () => void) => void} attempt runs a button's change, and shows why it failed
 * @property {boolean} [isRequired]
 * @property {boolean} [isMember]
 */

/** @type {[kind: string, label: string][]} */
const KINDS = [
  ["text", "Text"],
  ["yaml", "Value"],
  ["fields", "Fields"],
  ["$step", "Step output"],
  ["$input", "Flow input"],
  ["$item", "Element"],
  ["$variable", "Variable"],
  ["$template", "Template"],
  ["$expr", "Expression"],
];

/** @type {Record<string, string>} */
const PLACEHOLDERS = {
  $input: "$ for all of it, or a path",
  $item: "$ for all of it, or a path",
  $variable: "Its name",
  $template: "Dear {{ input.name }}",
  $expr: "size(input.lines) > 0",
};

// More is easier to read as text.
const [MAX_DEPTH, MAX_FIELDS] = [5, 60];

/** @type {(value: any, schema: Schema, depth: number) => string} */
function kindOf(value, schema, depth) {
  if (value == null) {
    if (value === undefined && depth === 1) return "fields";
    return schema.type === "string" || listOf(schema.enum).some(textOf) ? "text" : "yaml";
  }
  if (typeof value === "string") return "text";
  if (!isObject(value)) return "yaml";
  if (!isExpression(value)) return depth < MAX_DEPTH && keysOf(value).length <= MAX_FIELDS ? "fields" : "yaml";
  const keys = keysOf(value).filter((key) => key !== "path" || value.$step === undefined);
  const isSimple = keys.length === 1 && typeof value[keys[0]] === "string" && KINDS.some(([kind]) => kind === keys[0]);
  return isSimple ? keys[0] : "yaml";
}

/** @param {Props} props */
export function ExpressionField(props) {
  const { label, value, path, known, node, set, attempt, isRequired, isMember } = props;
  const id = useFieldId();
  const schema = resolve(props.schema, props.root);
  const natural = kindOf(value, schema, path.length);
  // Choosing a kind only shows its control. The text changes when that control is filled in.
  // A text and a template hold the same words, so one becomes the other at once.
  const [picked, pick] = useState(/** @type {{ kind: string, over: string } | null} */ (null));
  const kind = picked?.over === natural ? picked.kind : natural;
  const hasElements = typeof node === "number" && known.flow.steps[node].forEach;
  const kinds = KINDS.filter(([each]) => each !== "$item" || hasElements || kind === each);
  /** @param {unknown} next */
  const commit = (next) => set(path, next);

  /** @param {string} next */
  const changeKind = (next) => {
    if (value && natural === "text" && next === "$template") commit({ $template: value });
    else if (natural === "$template" && next === "text") commit(value.$template);
    else return pick({ kind: next, over: natural });
    pick(null);
  };
  const shown = kind === natural || kind === "yaml" ? value : undefined;
  const inner = { ...props, id, schema, kind, value: shown, commit, isFresh: kind !== natural };
  return html`<div class="expression ${isMember ? "" : "whole"}">
    <div class="head">
      ${kind === "fields" ? html`<span class="name">${label}</span>` : html`<label class="name" for=${id}>${label}</label>`}
      ${isRequired && html`<span class="hint">required</span>`}
      <${ChoiceControl} label="Kind of ${label}" value=${kind} choices=${kinds} onCommit=${changeKind} />
      ${
        isMember &&
        html`<${IconButton} icon="close" label="Remove ${label}" disabled=${value === undefined} onClick=${() => attempt(() => commit(undefined))} />`
      }
    </div>
    <${kind === "fields" ? Members : Control} key=${kind} ...${inner} />
    ${isMember && textOf(schema.description) && html`<p class="hint">${schema.description}</p>`}
  </div>`;
}

/** @typedef {Props & { id: string, schema: Schema, kind: string, isFresh: boolean, commit: (value: unknown) => void }} Inner */

/** @param {Inner} props */
function Control({ id, label, kind, value, schema, known, node, commit }) {
  if (kind === "yaml")
    return html`<${YamlControl} id=${id} value=${value} placeholder=${textOf(schema.type)} onCommit=${commit} />`;
  if (kind === "text") {
    const choices = listOf(schema.enum).filter(textOf);
    if (!choices.length) return html`<${TextControl} isLong id=${id} value=${value ?? ""} onCommit=${commit} />`;
    return html`<${ChoiceControl}
      id=${id}
      value=${value ?? ""}
      choices=${[["", "Not set"], ...choices.map((each) => [each, each])]}
      onCommit=${(/** @type {string} */ choice) => commit(choice || undefined)}
    />`;
  }
  if (kind === "$step") {
    const { flow } = known;
    const sources = flow.steps.filter((step, index) => textOf(step.id) && canWire(flow, index, node));
    const source = flow.steps.findIndex((step) => value && step.id === value.$step);
    return html`<div class="pair">
      <${ChoiceControl}
        id=${id}
        value=${value?.$step ?? ""}
        choices=${[...(value ? [] : [["", "Choose a step"]]), ...sources.map((step) => [step.id, step.id])]}
        onCommit=${(/** @type {string} */ $step) => commit({ ...value, $step })}
      />
      ${
        value &&
        html`<${TextControl}
        isCode
        label="Path of ${label}"
        placeholder="All of it"
        value=${textOf(value.path)}
        suggestions=${source < 0 ? [] : partsOf(known, source)}
        onCommit=${(/** @type {string} */ path) => commit({ $step: value.$step, ...(path && { path }) })}
      />`
      }
    </div>`;
  }
  return html`<${TextControl}
    isCode
    id=${id}
    isLong=${kind === "$template" || kind === "$expr"}
    value=${value?.[kind] ?? ""}
    placeholder=${PLACEHOLDERS[kind]}
    suggestions=${kind === "$input" ? partsOf(known, "input") : undefined}
    onCommit=${(/** @type {string} */ text) => commit({ [kind]: text })}
  />`;
}

/** @param {Inner} props */
function Members({ label, value, path, schema, root, known, node, set, attempt, commit, isFresh }) {
  // The schema's order, so that a field stays in its place when it gets a value.
  const names = [...new Set([...keysOf(schema.properties), ...keysOf(value)])];
  /** @type {Props["set"]} */
  const setMember = isFresh ? (inner, next) => commit({ [inner[path.length]]: next }) : set;
  /** @param {string} name */
  const add = (name) => {
    if (names.includes(name)) throw new Error(`There is a field ${name} already.`);
    setMember([...path, name], "");
  };
  return html`<div class="members" role="group" aria-label="Fields of ${label}">
    ${names.map(
      (name) => html`<${ExpressionField}
        key=${name}
        label=${name}
        value=${member(value, name)}
        path=${[...path, name]}
        schema=${member(schema.properties, name)}
        isRequired=${requires(schema, name)}
        isMember
        set=${setMember}
        ...${{ root, known, node, attempt }}
      />`,
    )}
    <${NameForm} label="New field of ${label}" action="Add" onName=${add} />
  </div>`;
}
