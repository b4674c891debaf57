// The part of dagre's graph that the console uses, as it is after the layout.
type Id = string | number;
type Point = { x: number; y: number };
type Size = { width: number; height: number };

export class Graph {
  setGraph(options: object): void;
  setNode(node: Id, size: Size): void;
  setEdge(from: Id, to: Id, label: Size & { labelpos: string }): void;
  graph(): Size;
  node(node: Id): Point & Size;
  edge(from: Id, to: Id): Point & { points: Point[] };
}
