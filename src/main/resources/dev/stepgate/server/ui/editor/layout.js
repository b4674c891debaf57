// Where the nodes and the wires of a flow go. dagre does the work.
import { layout } from "../lib/dagre/dagre/layout.js";
import { Graph } from "../lib/dagre/graphlib/graph.js";
import { labelOf } from "./flow.js";

/** @import { Point } from "./drag.js" */
/** @import { Flow, NodeId } from "./flow.js" */
/** @typedef {{ from: NodeId, to: NodeId, kind: string, label: string }} Edge */
/** @typedef {{ left: number, top: number, width: number, height: number }} Box */
/** @typedef {{ width: number, height: number, boxes: Map<NodeId, Box>, edges: (Edge & Point & { path: string })[] }} Layout */

const STEP = { width: 196, height: 52 };
const END = { width: 116, height: 38 };
const MAX_LABEL_LENGTH = 18;
const LETTER_WIDTH = 6.5;
// dagre adds nodes of its own wherever an edge passes a row, and its time grows faster than their number.
const MAX_ROWS_PASSED = 200;

/**
 * One edge for all the wires between two nodes.
 * @param {Flow} flow
 * @returns {Edge[]}
 */
export function edgesOf({ wires }) {
  // A fallback is drawn in the direction that the failure takes.
  const drawn = wires
    .filter(({ from, to }) => from !== to)
    .map((wire) => (wire.kind === "fallback" ? { ...wire, from: wire.to, to: wire.from } : wire));
  return [...Map.groupBy(drawn, ({ from, to }) => `${from} ${to}`).values()].map((all) => {
    const label = [...new Set(all.map(labelOf).filter(Boolean))].join(", ");
    const short = label.length > MAX_LABEL_LENGTH ? `${label.slice(0, MAX_LABEL_LENGTH - 1)}…` : label;
    return { from: all[0].from, to: all[0].to, kind: all[0].kind, label: short };
  });
}

/** Where wires leave (`side` 1) or enter (0) a box. @type {(box: Box, side: number, isAcross: boolean) => Point} */
export const portOf = ({ left, top, width, height }, side, isAcross) =>
  isAcross ? { x: left + side * width, y: top + height / 2 } : { x: left + width / 2, y: top + side * height };

/** A smooth line that passes each point in the layout's direction. @type {(points: Point[], isAcross: boolean) => string} */
export function curve(points, isAcross) {
  const bends = points.slice(1).map(({ x, y }, index) => {
    const before = points[index];
    const [midX, midY] = [(before.x + x) / 2, (before.y + y) / 2];
    return isAcross ? `C${midX} ${before.y} ${midX} ${y} ${x} ${y}` : `C${before.x} ${midY} ${x} ${midY} ${x} ${y}`;
  });
  return `M${points[0].x} ${points[0].y}${bends.join("")}`;
}

/**
 * The edges that dagre leads around the nodes: the shortest first, as many as it can take quickly.
 * @param {NodeId[]} nodes
 * @param {Edge[]} edges
 */
function edgesToRoute(nodes, edges) {
  const inputs = Map.groupBy(edges, ({ to }) => to);
  /** @type {Map<NodeId, number>} */
  const rows = new Map();
  /** @param {NodeId} node */
  const rowOf = (node) => rows.get(node) ?? 0;
  nodes.forEach((node) => rows.set(node, Math.max(0, ...(inputs.get(node) ?? []).map(({ from }) => rowOf(from) + 1))));
  /** @param {Edge} edge */
  const passes = ({ from, to }) => Math.max(0, rowOf(to) - rowOf(from) - 1);
  let total = 0;
  const shortestFirst = edges.toSorted((one, other) => passes(one) - passes(other));
  return new Set(shortestFirst.filter((edge) => (total += passes(edge)) <= MAX_ROWS_PASSED));
}

/**
 * @param {NodeId[]} nodes
 * @param {Edge[]} edges
 * @param {boolean} isAcross left to right, and not top to bottom
 * @returns {Layout}
 */
export function layOut(nodes, edges, isAcross) {
  const graph = new Graph();
  graph.setGraph({ rankdir: isAcross ? "LR" : "TB", nodesep: 24, edgesep: 14, ranksep: 44, marginx: 28, marginy: 28 });
  nodes.forEach((node) => graph.setNode(node, { ...(typeof node === "number" ? STEP : END) }));
  // Edges that are not drawn keep the steps between the two ends.
  const undrawn = nodes.flatMap((node) => {
    const isFirst = node !== "input" && !edges.some(({ to }) => to === node);
    const isLast = typeof node === "number" && !edges.some(({ from }) => from === node);
    /** @type {(from: NodeId, to: NodeId) => Edge} */
    const edge = (from, to) => ({ from, to, kind: "", label: "" });
    return [...(isFirst ? [edge("input", node)] : []), ...(isLast ? [edge(node, "output")] : [])];
  });
  const routed = edgesToRoute(nodes, [...edges, ...undrawn]);
  for (const { from, to, label } of routed) {
    graph.setEdge(from, to, { width: label.length * LETTER_WIDTH + 1, height: 14, labelpos: "c" });
  }
  layout(graph);

  /** @type {(node: NodeId) => Box} */
  const boxOf = (node) => {
    const { x, y, width, height } = graph.node(node);
    return { left: x - width / 2, top: y - height / 2, width, height };
  };
  return {
    width: graph.graph().width,
    height: graph.graph().height,
    boxes: new Map(nodes.map((node) => [node, boxOf(node)])),
    edges: edges.map((edge) => {
      const ends = [portOf(boxOf(edge.from), 1, isAcross), portOf(boxOf(edge.to), 0, isAcross)];
      if (!routed.has(edge)) return { ...edge, ...ends[0], label: "", path: curve(ends, isAcross) };
      const { x, y, points } = graph.edge(edge.from, edge.to);
      return { ...edge, x, y, path: curve([ends[0], ...points.slice(1, -1), ends[1]], isAcross) };
    }),
  };
}
