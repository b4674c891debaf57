import type { VNode } from "./lib/preact.js";

export function Runs(props: { query: Record<string, string> }): VNode;
