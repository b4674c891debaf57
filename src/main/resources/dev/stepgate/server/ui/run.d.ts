import type { VNode } from "./lib/preact.js";

export function Run(props: { id: string; query: Record<string, string> }): VNode;
