export type Query = Record<string, string | number | boolean | null | undefined>;
export type ApiError = Error & { status?: number };

export const session: {
  onChange: (locked: boolean) => void;
  token(): string | null;
  signIn(token: string): void;
  signOut(): void;
};
export function withQuery(path: string, parameters?: Query): string;
export function isRefusal(error: { status?: number }): boolean;
export function get<T = any>(path: string, parameters?: Query): Promise<T>;
export function post<T = any>(path: string, body?: unknown): Promise<T>;
export function put<T = any>(path: string, body: unknown): Promise<T>;
export function rpc(method: string, params: unknown): Promise<{ result?: any; error?: any }>;
export function follow(
  runId: string,
  parameters: Query,
  handlers: {
    onEvents: (events: any[]) => void;
    onConnected: (connected: boolean) => void;
    isLast?: (event: any) => boolean;
    signal: AbortSignal;
  },
): Promise<void>;
