import type { VNode } from "./lib/preact.js";

export function Editor(props: { file: string }): VNode;
export function Files(): VNode;
