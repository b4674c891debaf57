// The part of dagre that the console uses. The build unpacks the library itself.
import { Graph } from "../graphlib/graph.js";

export function layout(graph: Graph): void;
