// What is wrong with the text: the server's findings, and components that no plugin lists.
import { html, useEffect, useMemo, useState } from "../lib/preact.js";
import { isRefusal, post } from "../api.js";
import { Status } from "../widgets.js";
import { fileRoute } from "./draft.js";
import { keysOf, listOf, ownerOf } from "./flow.js";
import { descend, lineOf, lineStart, offsetOf, pathAt, readTree } from "./yaml/tree.js";
import { valueAt } from "./yaml/values.js";

/** @import { ApiError } from "../api.js" */
/** @import { NodeId } from "./flow.js" */
/** @import { Component } from "./palette.js" */
/** @import { Tree } from "./yaml/tree.js" */
/** @import { Path } from "./yaml/values.js" */
/** @typedef {{ level: string, line: number, column: number, message: string }} Finding */
/** @typedef {Finding & { level: "error" | "warning", scope: Path, node?: NodeId }} Problem */

const PAUSE_MS = 200;
const RETRY_MS = 3000;
const MAX_UNKNOWN = 50;

/** The number of letters to add, drop or change. @type {(one: string, other: string) => number} */
function distance(one, other) {
  let row = [...Array(other.length + 1).keys()];
  for (let i = 0; i < one.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < other.length; j++) {
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (one[i] === other[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[other.length];
}

/** @type {(components: Component[], path: unknown) => Component | undefined} */
export function findComponent(components, path) {
  if (typeof path !== "string") return undefined;
  // The server tries the older spellings of a built-in in the same order.
  const spellings = [path, path.replace(/^(\/builtins\/|(?!\/))/, "/builtin/")];
  return spellings.map((each) => components.find(({ component }) => component === each)).find(Boolean);
}

/** @type {(tree: Tree, components: Component[]) => Finding[]} */
function unknownComponents({ text, root, data }, components) {
  if (!root || !data) return [];
  const scopes = [[], ...keysOf(data.flows).map((name) => ["flows", name])];
  const lists = scopes.flatMap((scope) => ["steps", "hooks"].map((key) => [...scope, key]));
  return lists
    .flatMap((list) => listOf(valueAt(data, list)).map((_, index) => [...list, index, "component"]))
    .filter((path) => typeof valueAt(data, path) === "string" && !findComponent(components, valueAt(data, path)))
    .slice(0, MAX_UNKNOWN)
    .map((path) => {
      const name = valueAt(data, path);
      const alike = components
        .map(({ component }) => component)
        .filter((each) => Math.abs(each.length - name.length) < 3);
      const nearest = [1, 2].map((most) => alike.find((each) => distance(each, name) <= most)).find(Boolean);
      const offset = descend(root, path).node.range[0];
      // Only a warning, because its worker may merely be down.
      return {
        level: "warning",
        line: lineOf(text, offset),
        column: offset - lineStart(text, offset) + 1,
        message: `Unknown component \`${name}\`${nearest ? `; did you mean \`${nearest}\`?` : ""}`,
      };
    });
}

/** @type {(tree: Tree, findings: Finding[]) => Problem[]} */
const withOwners = (tree, findings) =>
  findings.map((finding) => {
    const offset = offsetOf(tree.text, { row: finding.line - 1, column: finding.column - 1 });
    const level = finding.level === "warning" ? "warning" : "error";
    return { ...finding, level, ...ownerOf(tree.error ? [] : pathAt(tree, offset)) };
  });

/**
 * @param {string} file
 * @param {Tree} tree
 * @param {Component[] | undefined} components
 * @returns {{ problems: Problem[], isChecked: boolean, error?: ApiError }} errors first
 */
export function useProblems(file, tree, components) {
  const [checked, setChecked] = useState(/** @type {{ found?: Problem[], error?: ApiError }} */ ({}));
  const { text } = tree;
  useEffect(() => {
    let wanted = true;
    const check = async () => {
      try {
        const { problems } = await post(`${fileRoute(file)}/check`, { text });
        if (wanted) setChecked({ found: withOwners(readTree(text), problems) });
      } catch (thrown) {
        const error = /** @type {ApiError} */ (thrown);
        if (wanted) setChecked({ error });
        if (wanted && !isRefusal(error)) alarm = setTimeout(check, RETRY_MS);
      }
    };
    let alarm = setTimeout(check, PAUSE_MS);
    return () => {
      wanted = false;
      clearTimeout(alarm);
    };
  }, [text]);
  const problems = useMemo(() => {
    const all = [...(checked.found ?? []), ...withOwners(tree, components ? unknownComponents(tree, components) : [])];
    return all.sort((one, other) => one.level.localeCompare(other.level) || one.line - other.line);
  }, [checked, text, components]);
  return { problems, isChecked: Boolean(checked.found), error: checked.error };
}

/** Messages put names between backticks. @param {string} message */
const withCode = (message) =>
  message.split(/`([^`]*)`/).map((part, index) => (index % 2 ? html`<code>${part}</code>` : part));

/** @param {{ problems: Problem[], onShow: (problem: Problem) => void }} props */
export const ProblemList = ({ problems, onShow }) =>
  html`<ul class="problem-list">
    ${problems.map(
      (problem) => html`<li>
        <button type="button" onClick=${() => onShow(problem)}>
          <${Status} of=${problem.level} /> <span>Line ${problem.line}: ${withCode(problem.message)}</span>
        </button>
      </li>`,
    )}
  </ul>`;
