import type { Query } from "./api.js";

export interface Route {
  view: string;
  id: string;
  query: Record<string, string>;
}

export function link(view: string, id?: string, query?: Query): string;
export function go(view: string, id?: string, query?: Query): void;
export function useLeaveGuard(unsaved: boolean): void;
export function useRoute(): Route;
