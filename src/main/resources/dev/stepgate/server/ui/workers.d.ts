import type { VNode } from "./lib/preact.js";

export function Workers(props: { query: Record<string, string> }): VNode;
