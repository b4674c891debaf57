import { html } from "../lib/preact.js";

const SHAPES = {
  undo: "M6 3 3 6l3 3M3 6h6.5a3.5 3.5 0 0 1 0 7H7",
  redo: "m10 3 3 3-3 3M13 6H6.5a3.5 3.5 0 0 0 0 7H9",
  turn: "M2 4h5v4H2zM9 9h5v4H9zM9 4h1.5A1.5 1.5 0 0 1 12 5.5V7M7 12H5.5A1.5 1.5 0 0 1 4 10.5V10",
  plus: "M8 3v10M3 8h10",
  minus: "M3 8h10",
  fit: "M2 6V2h4M10 2h4v4M14 10v4h-4M6 14H2v-4",
  close: "m4 4 8 8M12 4l-8 8",
  open: "m6 3 5 5-5 5",
  input: "M2 8h8M7 5l3 3-3 3M10 2h4v12h-4",
  output: "M6 8h8M11 5l3 3-3 3M6 2H2v12h4",
  component: "m8 1.5 6 3.25v6.5L8 14.5l-6-3.25v-6.5zM2 4.75 8 8l6-3.25M8 8v6.5",
  subflow: "M5 1.5h6v4H5zM1.5 10.5h5v4h-5zM9.5 10.5h5v4h-5zM8 5.5V8M4 10.5V8h8v2.5",
  gate: "M8 2a2.5 2.5 0 1 0 0 5 2.5 2.5 0 0 0 0-5M3 14a5 4.5 0 0 1 10 0",
  sleep: "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2M8 5v3l2 2",
  http: "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2M2 8h12M8 2c-3 3-3 9 0 12 3-3 3-9 0-12",
  log: "M3 4h10M3 8h10M3 12h6",
  value: "M6 2C3 2 5.5 8 2.5 8 5.5 8 3 14 6 14M10 2c3 0 .5 6 3.5 6-3 0-.5 6-3.5 6",
  fail: "M8 2 14.5 13.5h-13zM8 6.5v3M8 11.5v.01",
};

/** @typedef {keyof typeof SHAPES} Shape */

/** @param {{ of: Shape }} props */
export const Icon = ({ of }) =>
  html`<svg class="icon" viewBox="0 0 16 16" aria-hidden="true"><path d=${SHAPES[of]} /></svg>`;

/** @param {{ icon: Shape, label: string, onClick: () => void, disabled?: boolean }} props */
export const IconButton = ({ icon, label, ...rest }) =>
  html`<button type="button" class="icon-button" aria-label=${label} title=${label} ...${rest}><${Icon} of=${icon} /></button>`;

/** @type {Shape[]} */
const BUILTINS = ["gate", "sleep", "http", "log", "value", "fail"];

/** The icon of what a step calls, on a tile in the colour of its kind. @param {{ call: { component?: unknown, flow?: unknown } }} props */
export function CallIcon({ call: { component, flow } }) {
  const path = typeof component === "string" ? component : "";
  const kind = flow ? "subflow" : path.startsWith("/builtin/") ? "builtin" : "worker";
  const shape = flow ? "subflow" : (BUILTINS.find((name) => path === `/builtin/${name}`) ?? "component");
  return html`<span class="tile of-${kind}"><${Icon} of=${shape} /></span>`;
}
