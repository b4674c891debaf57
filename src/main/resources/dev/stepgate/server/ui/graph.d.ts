import type { VNode } from "./lib/preact.js";
import type { FlowStep } from "./runs/types.js";

export function Graph(props: { steps: FlowStep[]; mark: (step: FlowStep) => object }): VNode;
