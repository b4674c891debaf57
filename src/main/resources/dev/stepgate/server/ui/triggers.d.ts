import type { VNode } from "./lib/preact.js";

export function Triggers(): VNode;
