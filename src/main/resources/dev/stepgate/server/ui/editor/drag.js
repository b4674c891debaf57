/** @typedef {{ x: number, y: number }} Point */

// A pointer that has moved less than this is clicking.
const SLACK_PIXELS = 5;

/**
 * Follows a pointer that has just been pressed. `onEnd` is called only after a real drag, with the element
 * under the pointer, or with null if Escape or the browser ended it.
 * @param {PointerEvent} pressed
 * @param {{ onMove: (at: Point, over: Element | null) => void, onEnd?: (over: Element | null) => void }} handlers
 */
export function drag(pressed, { onMove, onEnd }) {
  if (pressed.button !== 0) return;
  const listening = new AbortController();
  const options = { signal: listening.signal, capture: true };
  let hasMoved = false;
  let isCancelled = false;

  /** @param {PointerEvent} event */
  const under = (event) => document.elementFromPoint(event.clientX, event.clientY);
  const cancel = () => {
    if (hasMoved && !isCancelled) onEnd?.(null);
    isCancelled = true;
  };
  /** @param {PointerEvent} event */
  const move = (event) => {
    hasMoved ||= Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > SLACK_PIXELS;
    if (hasMoved && !isCancelled) onMove({ x: event.clientX, y: event.clientY }, under(event));
  };
  /** @param {PointerEvent} event */
  const release = (event) => {
    listening.abort();
    if (event.type === "pointercancel") return cancel();
    if (!hasMoved) return;
    // A drag that ends where it began would also count as a click.
    addEventListener("click", (click) => click.stopPropagation(), {
      capture: true,
      once: true,
      signal: AbortSignal.timeout(0),
    });
    if (!isCancelled) onEnd?.(under(event));
  };
  addEventListener("pointermove", move, options);
  addEventListener("pointerup", release, options);
  addEventListener("pointercancel", release, options);
  addEventListener("keydown", (event) => event.key === "Escape" && cancel(), options);
}

/** The node of the graph that an element is in. @type {(element: Element | null) => import("./flow.js").NodeId | undefined} */
export function nodeAt(element) {
  const id = element?.closest("[data-node]")?.getAttribute("data-node");
  if (id === "input" || id === "output") return id;
  return id ? Number(id) : undefined;
}

/**
 * Lets the arrow keys move among the elements of a list.
 * @param {KeyboardEvent & { currentTarget: HTMLElement }} event
 * @param {string} selector
 */
export function moveFocus(event, selector) {
  const step = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 }[event.key];
  const all = /** @type {HTMLElement[]} */ ([...event.currentTarget.querySelectorAll(selector)]);
  const index = all.findIndex((each) => each === event.target);
  if (!step || index < 0 || (event.target instanceof HTMLInputElement && event.key !== "ArrowDown")) return;
  event.preventDefault();
  all[index + step]?.focus();
}
