// The answer of GET /api/v1/overview.
export type Rank = "p50" | "p95" | "p99";

export interface Total extends Record<Rank, number | null> {
  count: number;
  errors: number;
  queued: number;
}

export interface OverTime {
  total: Total;
  ended: Record<string, number[]>;
  micros: Record<Rank, (number | null)[]>;
}

export interface Row {
  name: string;
  calls: Total;
  runs: Total;
}

export interface FailedCall {
  number: number;
  at: string;
  component: string;
  caller: string;
  team?: string;
  attempt: number;
  worker?: string;
  range: string;
  code: number;
  message: string;
  traceId: string;
  flow?: string;
  runId?: string;
  itemIndex?: number;
  stepId?: string;
}

export interface Overview {
  replica: { host: string; pid: number; startedAt: string };
  ownTeam?: string;
  from: string;
  to: string;
  intervalSeconds: number;
  names: Record<"component" | "flow" | "team", string[]>;
  calls: OverTime & { queued: number[] };
  runs: OverTime;
  components: Row[];
  flows: Row[];
  teams: Row[];
  failures: FailedCall[];
}
