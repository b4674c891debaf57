import type { Action, Load } from "./data.js";
import type { Children, VNode } from "./lib/preact.js";

type Instant = string | number;

export function Status(props: { of: string }): VNode;
export function Time(props: { at?: Instant }): Children;
export function Empty(props: { children: Children }): VNode;
export function Failure(props: { error?: Error; retry?: () => void }): Children;
export function Reason(props: { error: { code: number; message: string } }): VNode;
export function Loaded<T>(props: { from: Load<T>; children: (data: T) => Children }): VNode;
export function Facts(props: { of: Record<string, Children> }): VNode;
export function Table<T>(props: { rows: T[]; columns: Record<string, (row: T) => Children> }): VNode;
export function Some<T>(props: { of: T[]; each: number; children: (some: T[]) => Children }): VNode;
export function Value(props: { of: unknown; label: string }): VNode;
export function Outcome(props: { of: { outcome: string; result?: unknown; error?: unknown } }): VNode;
export function typedJson(field: { name: string; value: string }): any;
export function submitting(action: Action, work: (fields: any) => unknown): (event: SubmitEvent) => void;
export function duration(from: Instant, to?: Instant | null): string;
