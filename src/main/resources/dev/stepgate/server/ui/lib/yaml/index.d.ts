// The part of the yaml package that the editor uses. The build unpacks the package itself.
export interface Token {
  type: string;
  offset: number;
}
export interface Node {
  /** Where it starts, where its value ends, and where its comments end. */
  range: [number, number, number];
  anchor?: string;
  tag?: string;
  /** Of a scalar: its style, its value, and the text that the value was read from. An alias's source is its name. */
  type?: string;
  value?: unknown;
  source?: string;
  /** Of a collection: nodes in a sequence, and `{key, value, srcToken}` in a mapping. */
  items: any[];
  flow?: boolean;
  srcToken: { items: { start: Token[] }[] };
}
export interface Document {
  contents: Node | null;
  errors: { message: string; pos: [number, number] }[];
}

export function parseDocument(text: string, options?: { keepSourceTokens?: boolean; prettyErrors?: boolean }): Document;
export function isAlias(node: unknown): boolean;
export function isMap(node: unknown): boolean;
export function isScalar(node: unknown): boolean;
export function isSeq(node: unknown): boolean;
