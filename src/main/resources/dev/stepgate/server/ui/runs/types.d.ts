// What the REST API says about runs, as far as the console reads it.
export interface Place {
  stepId: string;
  partIndex?: number;
}

export interface RunError {
  code: number;
  message: string;
  itemIndex: number;
  steps?: Place[];
}

export interface ItemCounts {
  total: number;
  completed: number;
  failed: number;
}

export interface Summary {
  runId: string;
  flowId: string;
  flowName?: string;
  status: string;
  items: ItemCounts;
  createdAt: string;
  completedAt?: string;
  rootRunId: string;
  parentRunId?: string;
  reason?: string;
  labels?: Record<string, string>;
  error?: RunError;
  swallowed?: RunError;
  resumedFrom?: string;
  resumedBy?: string;
  startedBy?: string;
  team?: string;
}

export interface FlowStep {
  id: string;
  needs: string[];
  component?: string;
  loop?: string;
}

export interface Run extends Omit<Summary, "items"> {
  itemCounts: ItemCounts;
  items: { status: string; failedAt?: Place[] }[];
  flow: { steps?: FlowStep[] };
  /** Its own, and for a root run those of its subflows too. */
  gates: Gate[];
  parentStepId?: string;
  traceId?: string;
}

export interface Gate extends Place {
  runId: string;
  rootRunId: string;
  itemIndex?: number;
  flowName?: string;
  labels?: Record<string, string>;
  openedAt?: string;
  until?: string;
  prompt?: string;
  choices?: unknown[];
  schema?: object;
  default?: unknown;
}

export interface Answer extends Gate {
  answeredAt: string;
  by?: string;
  value?: unknown;
}

export interface LogLine {
  at: string;
  level: string;
  runId: string;
  stepId?: string;
  itemIndex?: number;
  worker?: string;
  message: string;
  traceback?: string;
}
