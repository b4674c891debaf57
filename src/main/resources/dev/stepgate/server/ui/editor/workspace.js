// The editor's page. The draft's text is the only state of the flow: the graph and the forms are drawn from it.
import { html, useEffect, useLayoutEffect, useMemo, useRef, useState } from "../lib/preact.js";
import { get } from "../api.js";
import { useLoad } from "../data.js";
import { actionsOn } from "./actions.js";
import { Canvas } from "./canvas.js";
import { useDraft } from "./draft.js";
import { moveFocus } from "./drag.js";
import { FlowForm, InputForm, OutputForm } from "./flow-form.js";
import { keysOf, ownerOf, pathOf } from "./flow.js";
import { Palette } from "./palette.js";
import { ProblemList, useProblems } from "./problems.js";
import { useSelection } from "./selection.js";
import { StepForm } from "./step-form.js";
import { TestRun } from "./test-run.js";
import { TextPane } from "./text-pane.js";
import { commitPending, Toolbar } from "./toolbar.js";
import { WireDialog } from "./wire-dialog.js";
import { descend, lineOf, pathAt, readTree } from "./yaml/tree.js";
import { isObject, isSame } from "./yaml/values.js";

/** @import { Selection } from "./selection.js" */
/** @import { NodeId } from "./flow.js" */
/** @import { Component } from "./palette.js" */
/** @import { Problem } from "./problems.js" */
/** @import { Path } from "./yaml/values.js" */

const COMPONENTS_EVERY_MS = 15_000;
const MESSAGE_MS = 6000;

/** @returns {Promise<Component[]>} */
const loadComponents = async () => (await get("/components", { routed: true })).components;

/** @param {{ tabs: Record<string, string>, tab: string, onTab: (tab: string) => void }} props */
const Tabs = ({ tabs, tab, onTab }) =>
  html`<div class="panel-tabs" role="tablist" onKeyDown=${(/** @type {any} */ event) => moveFocus(event, "button")}>
    ${Object.entries(tabs).map(
      ([
        name,
        title,
      ]) => html`<button type="button" role="tab" id="tab-${name}" aria-selected=${String(name === tab)} onClick=${() => onTab(name)}>
        ${title}
      </button>`,
    )}
  </div>`;

/** @param {{ file: string, opened: import("./draft.js").FileText }} props */
export function Workspace({ file, opened }) {
  const draft = useDraft(file, opened);
  const tree = useMemo(() => readTree(draft.text), [draft.text]);
  const unreadable = tree.error ?? (isObject(tree.data) ? undefined : "a flow is a mapping with `steps` or `output`");
  // While the text cannot be read, the last graph stays.
  const lastRead = useRef(/** @type {any} */ ({}));
  const document = (lastRead.current = unreadable ? lastRead.current : tree.data);

  const { chosen, setChosen, scope, flow, node, formKey } = useSelection(document);
  const [tab, setTab] = useState(unreadable ? "text" : "form");
  const [reveal, setReveal] = useState(/** @type {{ line: number, takesFocus?: boolean } | undefined} */ (undefined));
  const [message, setMessage] = useState({ text: "", isError: false });
  const [asked, setAsked] = useState(/** @type {{ from: NodeId, to: NodeId } | null} */ (null));
  const [dropTarget, setDropTarget] = useState(/** @type {NodeId | "canvas" | undefined} */ (undefined));
  const page = useRef(/** @type {HTMLElement | null} */ (null));

  const listed = useLoad(loadComponents, [], { every: COMPONENTS_EVERY_MS });
  const components = listed.data ?? [];
  const { problems, isChecked, error } = useProblems(file, tree, listed.data);

  const known = { file, flow, document, components };
  const subflows = keysOf(document.flows);

  /** @param {Selection} selection */
  const revealInText = ({ scope, node }) => {
    const { root, text } = readTree(draft.text);
    /** @type {Path} */
    const path = node === "output" ? [...scope, "output"] : pathOf({ ...flow, scope }, node ?? "input");
    setReveal(root && path.length ? { line: lineOf(text, descend(root, path).node.range[0]) } : undefined);
  };
  /** @type {import("./actions.js").Page["select"]} */
  const select = (selection, focus) => {
    setChosen({ ...selection, focus });
    revealInText(selection);
    if (tab === "run") setTab("form");
  };
  const actions = actionsOn(draft, flow, {
    select,
    say: (text, isError = false) => setMessage({ text, isError }),
    askWire: setAsked,
  });
  /** Leaves the form, unless that would drop what was typed in it. @param {() => void} leave */
  const leavingForm = (leave) =>
    actions.attempt(() => {
      commitPending();
      leave();
    });

  /** @param {string} [name] */
  const open = (name) => leavingForm(() => actions.open(name));

  /** @param {string} selector */
  const focus = (selector) =>
    /** @type {HTMLElement | null | undefined} */ (page.current?.querySelector(selector))?.focus();
  const focusNode = () => focus(`[data-node="${node ?? "input"}"] .body`);
  useLayoutEffect(() => {
    if (chosen.focus === "form" && tab === "form") focus(".flow-form");
    else if (chosen.focus && !asked) focusNode();
  }, [chosen, asked]);
  useEffect(() => {
    const alarm = setTimeout(() => setMessage({ text: "", isError: false }), MESSAGE_MS * (message.isError ? 3 : 1));
    return () => clearTimeout(alarm);
  }, [message.text && message]);

  /** @param {Problem} problem */
  const showProblem = (problem) =>
    leavingForm(() => {
      setChosen({ scope: problem.scope, node: problem.node });
      setReveal({ line: problem.line, takesFocus: true });
      setTab("text");
    });
  /** @param {number} offset */
  const followCursor = (offset) => {
    const now = readTree(draft.text);
    const owner = now.error ? undefined : ownerOf(pathAt(now, offset));
    if (owner && !isSame(owner, { scope, node })) setChosen(owner);
  };
  /** @param {string} next */
  const changeTab = (next) =>
    leavingForm(() => {
      revealInText({ scope, node });
      setTab(next);
    });

  const inFlow = problems.filter((problem) => isSame(problem.scope, scope));
  const own = inFlow.filter((problem) => problem.node === node && node !== undefined);
  const Form = typeof node === "number" ? StepForm : node ? { input: InputForm, output: OutputForm }[node] : FlowForm;
  const tabs = { form: "Form", text: /\.json$/i.test(file) ? "JSON" : "YAML", run: "Test run" };

  return html`<${Toolbar} file=${file} draft=${draft} subflow=${scope[1]} onLeaveSubflow=${() => open()} />
    <div class="workspace shows-${tab}" ref=${page}>
      <${Palette}
        components=${listed}
        subflows=${subflows}
        onAdd=${(/** @type {any} */ call, /** @type {NodeId} */ on) => leavingForm(() => actions.add(call, on))}
        onDragOver=${setDropTarget}
      />
      <div class="middle">
        ${unreadable && html`<p class="notice warning stale">The graph waits until the text can be read: ${unreadable}</p>`}
        <${Canvas}
          key=${scope[1]}
          ...${{ flow, subflows, dropTarget }}
          problems=${inFlow}
          selected=${node}
          onSelect=${(/** @type {NodeId} */ next, /** @type {boolean} */ isByKeyboard) =>
            leavingForm(() => select({ scope, node: next }, isByKeyboard ? "form" : undefined))}
          onWire=${(/** @type {NodeId} */ from, /** @type {NodeId} */ to) => leavingForm(() => actions.startWire(from, to))}
          onDelete=${(/** @type {number} */ index) => leavingForm(() => actions.remove(index))}
          onOpen=${open}
        />
        <div class="message" role="status">
          ${message.text && html`<p class="notice ${message.isError ? "error" : "completed"}">${message.text}</p>`}
        </div>
        <section class="findings" aria-label="Problems">
          ${error && html`<p class="reason" role="alert">The flow is not checked. ${error.message}</p>`}
          ${
            problems.length > 0
              ? html`<${ProblemList} problems=${problems} onShow=${showProblem} />`
              : !error && html`<p class="quiet">${isChecked ? "No problems." : "Checking…"}</p>`
          }
        </section>
      </div>
      <section class="side" aria-label="Details">
        <${Tabs} tabs=${tabs} tab=${tab} onTab=${changeTab} />
        ${
          tab === "form" &&
          html`<div
          key=${formKey}
          class="flow-form"
          role="tabpanel"
          aria-labelledby="tab-form"
          tabindex="-1"
          onKeyDown=${(/** @type {KeyboardEvent} */ event) => event.key === "Escape" && focusNode()}
        >
          <${Form} known=${known} node=${node} actions=${{ ...actions, open }}>
            ${own.length > 0 && html`<${ProblemList} problems=${own} onShow=${showProblem} />`}
          <//>
        </div>`
        }
        ${
          tab === "text" &&
          html`<div class="text-pane" role="tabpanel" aria-labelledby="tab-text">
          <${TextPane} ...${{ file, draft, problems, components, reveal }} onCursor=${followCursor} />
        </div>`
        }
        <div key="run" class="run-pane" role="tabpanel" aria-labelledby="tab-run" hidden=${tab !== "run"}>
          <${TestRun} file=${file} draft=${draft} document=${document} />
        </div>
      </section>
    </div>
    ${
      asked &&
      html`<${WireDialog}
      known=${known}
      ...${asked}
      onWire=${(/** @type {string} */ part, /** @type {Path} */ into) => {
        setAsked(null);
        actions.wire({ ...asked, part, into });
      }}
      onClose=${() => setAsked(null)}
    />`
    }`;
}
