// The graph of one flow. Nodes and their ports are buttons, so all that a drag does has keys too.
import { html, useEffect, useLayoutEffect, useMemo, useRef, useState } from "../lib/preact.js";
import { Status } from "../widgets.js";
import { drag, moveFocus, nodeAt } from "./drag.js";
import { canWire, nameOf, spelling, textOf } from "./flow.js";
import { CallIcon, Icon, IconButton } from "./icons.js";
import { curve, edgesOf, layOut, portOf } from "./layout.js";

/** @import { Point } from "./drag.js" */
/** @import { Flow, NodeId } from "./flow.js" */
/** @import { Problem } from "./problems.js" */

/**
 * @typedef {object} Props
 * @property {Flow} flow
 * @property {string[]} subflows
 * @property {Problem[]} problems of this flow
 * @property {NodeId} [selected]
 * @property {NodeId | "canvas"} [dropTarget] what a component is being dragged over
 * @property {(node: NodeId | undefined, isByKeyboard?: boolean) => void} onSelect
 * @property {(from: NodeId, to: NodeId) => void} onWire
 * @property {(index: number) => void} onDelete
 * @property {(name: string) => void} onOpen
 */

const DIRECTION = "stepgate.editor.direction";
// Beyond this the layout holds the page for seconds.
const MAX_DRAWN = 600;
const [MIN_ZOOM, MIN_FITTED_ZOOM, MAX_ZOOM, ZOOM_STEP] = [0.2, 0.7, 2, 1.25];

/** @param {Record<string, any>} step */
const tagsOf = (step) =>
  [
    step.forEach && "for each",
    step.repeat && "repeat",
    step[spelling(step, "onError")]?.action === "retry" && "retry",
  ].filter(Boolean);

/** @param {{ flow: Flow, node: NodeId, level?: string }} props */
function NodeLabel({ flow, node, level }) {
  const mark = level && html`<${Status} of=${level} />`;
  if (typeof node !== "number") return html`<${Icon} of=${node} /><b>${nameOf(flow, node)}</b>${mark}`;
  const step = flow.steps[node];
  return html`<${CallIcon} call=${step} />
    <span class="words"><b>${nameOf(flow, node)}</b> <small>${textOf(step.flow) || textOf(step.component)}</small></span>
    <span class="tags">${tagsOf(step).map((tag) => html` <span>${tag}</span>`)}</span> ${mark}`;
}

/** @param {Props} props */
export function Canvas(props) {
  const { steps, wires } = props.flow;
  if (steps.length + wires.length <= MAX_DRAWN) return html`<${Drawing} ...${props} />`;
  return html`<section class="flow-canvas" aria-label="Graph">
    <p class="empty">
      This flow has more than ${MAX_DRAWN} steps and wires, which is too many to draw. Put the cursor in a step's text to
      get its form.
    </p>
  </section>`;
}

/** @param {Props} props */
function Drawing({ flow, subflows, problems, selected, dropTarget, onSelect, onWire, onDelete, onOpen }) {
  const [isAcross, setAcross] = useState(localStorage.getItem(DIRECTION) === "across");
  const [chosenZoom, setZoom] = useState(/** @type {number | null} */ (null));
  const [room, setRoom] = useState({ width: 0, height: 0 });
  const [wiring, setWiring] = useState(/** @type {{ from: NodeId, at?: Point, over?: NodeId } | null} */ (null));
  const viewport = useRef(/** @type {HTMLElement | null} */ (null));
  const sheet = useRef(/** @type {HTMLElement | null} */ (null));

  /** @type {NodeId[]} */
  const nodes = ["input", ...flow.steps.keys(), "output"];
  const edges = edgesOf(flow);
  const structure = JSON.stringify([nodes.length, edges, isAcross]);
  const layout = useMemo(() => layOut(nodes, edges, isAcross), [structure]);
  const fitting = Math.min(1, room.width / layout.width, room.height / layout.height);
  const zoom = chosenZoom ?? Math.max(MIN_FITTED_ZOOM, fitting);

  useLayoutEffect(() => {
    const frame = /** @type {HTMLElement} */ (viewport.current);
    // The outer size does not change with the scroll bars, so fitting cannot go back and forth.
    const measure = () => setRoom({ width: frame.offsetWidth - 2, height: frame.offsetHeight - 2 });
    const watch = new ResizeObserver(() => requestAnimationFrame(measure));
    measure();
    watch.observe(frame);
    return () => watch.disconnect();
  }, []);
  useEffect(() => setWiring(null), [structure]);
  useEffect(() => {
    const [frame, box] = [viewport.current, layout.boxes.get(selected ?? "input")];
    if (!frame || !box) return;
    /** @type {(start: number, size: number, scrolled: number, seen: number) => number} */
    const scroll = (start, size, scrolled, seen) =>
      start * zoom < scrolled || (start + size) * zoom > scrolled + seen
        ? (start + size / 2) * zoom - seen / 2
        : scrolled;
    frame.scrollLeft = scroll(box.left, box.width, frame.scrollLeft, frame.clientWidth);
    frame.scrollTop = scroll(box.top, box.height, frame.scrollTop, frame.clientHeight);
  }, [selected, layout, room]);

  const turn = () => {
    localStorage.setItem(DIRECTION, isAcross ? "down" : "across");
    setAcross(!isAcross);
  };
  /** @param {number} factor */
  const zoomBy = (factor) => setZoom(Math.min(MAX_ZOOM, Math.max(MIN_ZOOM, zoom * factor)));

  /** @param {PointerEvent & { target: Element, currentTarget: HTMLElement }} event */
  const pan = (event) => {
    if (event.pointerType !== "mouse" || !event.target.closest(".ground") || event.target.closest("button")) return;
    const { currentTarget: frame, clientX, clientY } = event;
    const { scrollLeft, scrollTop } = frame;
    drag(event, { onMove: ({ x, y }) => frame.scrollTo(scrollLeft + clientX - x, scrollTop + clientY - y) });
  };

  /** @type {(from: NodeId, to: NodeId | undefined) => void} */
  const endWire = (from, to) => {
    setWiring(null);
    if (to !== undefined && to !== from) onWire(from, to);
  };
  /** @type {(event: PointerEvent, from: NodeId) => void} */
  const pullWire = (event, from) =>
    drag(event, {
      onMove({ x, y }, over) {
        const { left, top } = /** @type {HTMLElement} */ (sheet.current).getBoundingClientRect();
        setWiring({ from, at: { x: (x - left) / zoom, y: (y - top) / zoom }, over: nodeAt(over) });
      },
      onEnd: (over) => endWire(from, nodeAt(over)),
    });
  /** @param {NodeId} from */
  const startWire = (from) => {
    setWiring({ from });
    const fit = nodes.filter((node) => canWire(flow, from, node));
    const next = fit.find((node) => nodes.indexOf(node) > nodes.indexOf(from));
    /** @type {HTMLElement | null | undefined} */ (
      sheet.current?.querySelector(`[data-node="${next}"] .body`)
    )?.focus();
  };

  /** @param {KeyboardEvent & { target: Element, currentTarget: HTMLElement }} event */
  const onKeyDown = (event) => {
    const node = nodeAt(event.target);
    if (event.key === "Escape") return wiring ? setWiring(null) : onSelect(undefined);
    if (["Delete", "Backspace"].includes(event.key) && typeof node === "number") return onDelete(node);
    moveFocus(event, ".body");
  };

  /** @param {NodeId} node */
  const drawNode = (node) => {
    const name = nameOf(flow, node);
    const subflow = typeof node === "number" && subflows.find((each) => each === flow.steps[node].flow);
    const classes = [
      typeof node === "number" ? "flow-node" : "flow-node end",
      wiring && wiring.from !== node && (canWire(flow, wiring.from, node) ? "can-take" : "cannot-take"),
      (wiring?.over === node || dropTarget === node) && "under-pointer",
    ];
    const level = problems.find((problem) => problem.node === node)?.level;
    return html`<li key=${node} class=${classes.filter(Boolean).join(" ")} data-node=${node} style=${layout.boxes.get(node)}>
      <button
        type="button"
        class="body ${level ?? ""}"
        title=${name}
        aria-current=${node === selected ? "true" : null}
        onClick=${(/** @type {MouseEvent} */ event) => (wiring ? endWire(wiring.from, node) : onSelect(node, event.detail === 0))}
        onDblClick=${() => subflow && onOpen(subflow)}
      >
        <${NodeLabel} flow=${flow} node=${node} level=${level} />
      </button>
      ${subflow && html`<${IconButton} icon="open" label="Open the subflow ${subflow}" onClick=${() => onOpen(subflow)} />`}
      ${
        node !== "output" &&
        html`<button
        type="button"
        class="port"
        aria-label="Wire from ${name}"
        title="Drag to a step, or press to choose one"
        onPointerDown=${(/** @type {PointerEvent} */ event) => pullWire(event, node)}
        onClick=${() => startWire(node)}
      ></button>`
      }
    </li>`;
  };

  const source = wiring && layout.boxes.get(wiring.from);
  /** @param {MouseEvent} event */
  const clear = (event) => {
    // The target of a click that has redrawn the graph is no longer in it, but the event's path still is.
    if (event.composedPath().some((each) => each instanceof HTMLButtonElement)) return;
    if (wiring) setWiring(null);
    else onSelect(undefined);
  };
  return html`<section class="flow-canvas ${isAcross ? "across" : "down"} ${dropTarget === undefined ? "" : "takes-drop"}" aria-label="Graph">
    <div class="viewport" ref=${viewport} onPointerDown=${pan} onKeyDown=${onKeyDown}>
      <div class="ground" onClick=${clear}>
        <div style=${{ width: layout.width * zoom, height: layout.height * zoom }}>
          <div class="sheet" ref=${sheet} style=${{ width: layout.width, height: layout.height, transform: `scale(${zoom})` }}>
            <svg class="wires" aria-hidden="true">
              <marker id="wire-end" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient=${isAcross ? 0 : 90}>
                <path d="M0 0 8 4 0 8z" />
              </marker>
              ${layout.edges.map(({ from, to, kind, path }) => html`<path class="wire by-${kind} ${from === selected || to === selected ? "lit" : ""}" d=${path} />`)}
              ${layout.edges.map(({ x, y, label }) => label && html`<text x=${x} y=${y}>${label}</text>`)}
              ${source && wiring.at && html`<path class="wire pulled" d=${curve([portOf(source, 1, isAcross), wiring.at], isAcross)} />`}
            </svg>
            <ol>${nodes.map(drawNode)}</ol>
          </div>
        </div>
      </div>
    </div>
    <p class="prompt" role="status">
      ${
        wiring && !wiring.at
          ? `Choose the step that reads ${nameOf(flow, wiring.from)}. Escape cancels.`
          : !flow.steps.length && "Drag a component here, or press one in the list."
      }
    </p>
    <div class="tools">
      <${IconButton} icon="turn" label=${isAcross ? "Lay out top to bottom" : "Lay out left to right"} onClick=${turn} />
      <${IconButton} icon="minus" label="Zoom out" onClick=${() => zoomBy(1 / ZOOM_STEP)} />
      <${IconButton} icon="plus" label="Zoom in" onClick=${() => zoomBy(ZOOM_STEP)} />
      <${IconButton} icon="fit" label="Fit the graph" onClick=${() => setZoom(fitting < MIN_FITTED_ZOOM ? Math.max(MIN_ZOOM, fitting) : null)} />
    </div>
  </section>`;
}
