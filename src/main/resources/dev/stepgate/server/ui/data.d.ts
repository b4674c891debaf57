import type { ApiError } from "./api.js";

export interface Load<T> {
  data?: T;
  error?: ApiError;
  reload(): void;
}
export interface Action<T = any> {
  busy?: boolean;
  result?: T;
  error?: ApiError;
  run(work: () => T | Promise<T>): Promise<void>;
}

export function useLoad<T>(
  load: () => T | Promise<T>,
  inputs: unknown[],
  options?: { every?: number; isFinal?: (data: T) => boolean },
): Load<T>;
export function useAction<T = any>(): Action<T>;
