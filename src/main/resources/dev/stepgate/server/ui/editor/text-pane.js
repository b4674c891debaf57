// The flow as text, in Ace. The draft has the true text and the history; Ace only shows it.
import { html, useEffect, useLayoutEffect, useRef } from "../lib/preact.js";
import { get } from "../api.js";
import { useLoad } from "../data.js";
import { Failure } from "../widgets.js";
import { loadAce } from "./ace.js";
import { completionsAt, WORD } from "./completion.js";
import { splice } from "./yaml/splice.js";
import { lineBreakOf, offsetOf } from "./yaml/tree.js";

/** @import { Draft } from "./draft.js" */
/** @import { Component } from "./palette.js" */
/** @import { Problem } from "./problems.js" */
/** @typedef {{ row: number, column: number }} Position */

/**
 * @typedef {object} Props
 * @property {string} file
 * @property {Draft} draft
 * @property {Problem[]} problems
 * @property {Component[]} components
 * @property {{ line: number, takesFocus?: boolean }} [reveal] each new object scrolls to its line
 * @property {(offset: number) => void} onCursor
 */

const OPTIONS = {
  useWorker: false,
  // No theme of its own: side.css colours it for both of ours.
  theme: { cssClass: "ace-plain" },
  newLineMode: "unix",
  tabSize: 2,
  wrap: true,
  showPrintMargin: false,
  showFoldWidgets: false,
  highlightGutterLine: false,
  highlightActiveLine: false,
  displayIndentGuides: false,
  // Escape leaves the text, so that Tab moves on.
  enableKeyboardAccessibility: true,
};

async function load() {
  // Without the schema the text can still be edited; only its keys are not completed.
  const [ace, schema] = await Promise.all([loadAce(), get("/schemas/flow.json").catch(() => ({}))]);
  return { ace, schema };
}

/** @param {string} text */
const withUnixBreaks = (text) => text.replace(/\r\n?/g, "\n");

/**
 * Ace makes all line breaks alike, so its changes are repeated on the true text.
 * @param {string} text
 * @param {{ action: string, start: Position, end: Position, lines: string[] }} change
 */
function applied(text, { action, start, end, lines }) {
  const from = offsetOf(text, start);
  if (action === "remove") return splice(text, from, offsetOf(text, end));
  return splice(text, from, from, lines.join(lineBreakOf(text)));
}

/** Replaces only what differs, and puts the cursor there. @type {(editor: any, text: string) => void} */
function show(editor, text) {
  const [old, next] = [editor.getValue(), withUnixBreaks(text)];
  if (old === next) return;
  const shorter = Math.min(old.length, next.length);
  let [head, tail] = [0, 0];
  while (head < shorter && old[head] === next[head]) head++;
  while (head + tail < shorter && old.at(-1 - tail) === next.at(-1 - tail)) tail++;
  const { doc } = editor.session;
  const range = { start: doc.indexToPosition(head), end: doc.indexToPosition(old.length - tail) };
  editor.selection.moveToPosition(doc.replace(range, next.slice(head, next.length - tail)));
  editor.renderer.scrollCursorIntoView();
}

/**
 * Replaces the word before the cursor. Ace would go by the word that it last filtered with, which lags behind fast typing.
 * @type {(editor: any, completion: { value: string }) => void}
 */
function insertMatch(editor, { value }) {
  const end = editor.getCursorPosition();
  const line = editor.session.getLine(end.row);
  let { column } = end;
  while (column > 0 && WORD.test(line[column - 1])) column--;
  editor.selection.setRange({ start: { row: end.row, column }, end });
  editor.insert(value);
}

/** @param {Props} props */
export function TextPane(props) {
  const { file, draft, problems, reveal } = props;
  const library = useLoad(load, []);
  const frame = useRef(/** @type {HTMLElement | null} */ (null));
  const editor = useRef(/** @type {any} */ (null));
  const isShowing = useRef(false);
  const latest = useRef(props);
  latest.current = props;

  /** Runs a change that is not the user's own. @param {() => void} change */
  const quietly = (change) => {
    isShowing.current = true;
    change();
    isShowing.current = false;
  };

  useLayoutEffect(() => {
    if (!library.data) return undefined;
    const mode = /\.json$/i.test(file) ? "ace/mode/json" : "ace/mode/yaml";
    const { schema } = library.data;
    const ace = library.data.ace.edit(frame.current, { ...OPTIONS, mode, value: withUnixBreaks(draft.text) });
    editor.current = ace;
    const cursor = () => offsetOf(draft.text, ace.getCursorPosition());
    const completer = {
      identifierRegexps: [WORD],
      /** @type {(editor: unknown, session: unknown, at: unknown, prefix: string, done: Function) => void} */
      getCompletions: (_editor, _session, _at, _prefix, done) =>
        done(
          null,
          completionsAt(draft.text, cursor(), { ...latest.current, schema }).map((each) => ({ ...each, completer })),
        ),
      insertMatch,
    };
    ace.setOptions({ enableBasicAutocompletion: [completer], enableLiveAutocompletion: [completer] });
    ace.textInput.getElement().setAttribute("aria-label", `The text of ${file}`);
    // Without these commands their keys reach the page, whose history covers the graph too.
    ace.commands.removeCommands(["undo", "redo"]);
    ace.session.setUndoManager(null);
    ace.on("change", (/** @type {Parameters<typeof applied>[1]} */ change) => {
      if (!isShowing.current) draft.change(applied(draft.text, change), { isTyped: true });
    });
    ace.commands.on("afterExec", () => latest.current.onCursor(cursor()));
    ace.on("click", () => latest.current.onCursor(cursor()));
    const watch = new ResizeObserver(() => ace.resize());
    watch.observe(ace.container);
    return () => {
      watch.disconnect();
      ace.completer?.detach();
      ace.destroy();
    };
  }, [library.data]);

  useLayoutEffect(() => {
    if (editor.current) quietly(() => show(editor.current, draft.text));
  }, [draft.text]);

  useEffect(() => {
    if (!editor.current || !reveal) return;
    editor.current.resize(true);
    editor.current.gotoLine(reveal.line, 0);
    if (reveal.takesFocus) editor.current.focus();
  }, [reveal, library.data]);

  useEffect(() => {
    if (!editor.current || !library.data) return undefined;
    const { Range } = library.data.ace;
    const { session } = editor.current;
    session.setAnnotations(problems.map(({ line, level, message }) => ({ row: line - 1, text: message, type: level })));
    const markers = problems.map(({ line, column, level }) => {
      const length = Math.max(
        1,
        session
          .getLine(line - 1)
          .slice(column - 1)
          .search(/:?(\s|$)|,/),
      );
      const range = new Range(line - 1, column - 1, line - 1, column - 1 + length);
      return session.addMarker(range, `underline ${level}`, "text");
    });
    return () => markers.forEach((marker) => session.removeMarker(marker));
  }, [problems, library.data]);

  return html`<${Failure} error=${library.error} retry=${library.reload} />
    <div class="flow-text" ref=${frame}></div>
    <p class="keys">Ctrl+Space completes. Escape leaves the text.</p>`;
}
