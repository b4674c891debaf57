// The part of htm's Preact bundle that the console uses. The build unpacks the bundle itself.
export interface VNode {
  readonly type: unknown;
  readonly props: unknown;
}
export type Children = VNode | string | number | boolean | null | undefined | Children[];
export interface Context<T> {
  Provider: (props: { value: T; children?: Children }) => VNode;
}

export function html(strings: TemplateStringsArray, ...values: unknown[]): VNode;
export function h(type: unknown, props: object | null, ...children: Children[]): VNode;
export function render(tree: Children, parent: Element): void;
export function createContext<T>(initial: T): Context<T>;
export function useContext<T>(context: Context<T>): T;
export function useState<T>(initial: T | (() => T)): [T, (next: T | ((before: T) => T)) => void];
export function useReducer<S, A>(reduce: (state: S, action: A) => S, initial: S): [S, (action: A) => void];
export function useEffect(effect: () => void | (() => void), inputs?: unknown[]): void;
export function useLayoutEffect(effect: () => void | (() => void), inputs?: unknown[]): void;
export function useRef<T>(initial: T): { current: T };
export function useMemo<T>(compute: () => T, inputs: unknown[]): T;
export function useCallback<T>(callback: T, inputs: unknown[]): T;
export function useErrorBoundary(): [Error | undefined, () => void];
