import { useEffect, useMemo, useState } from "../lib/preact.js";
import { follow, get } from "../api.js";

/** @import { FlowStep, Run } from "./types.js" */

/**
 * An attempt if it has a `number`, a subflow if it has a `runId`, and otherwise a note.
 * @typedef {object} Span
 * @property {number} start
 * @property {number} [end]
 * @property {string} [status]
 * @property {string} [stepId]
 * @property {number} [partIndex]
 * @property {number} [number]
 * @property {string} [runId]
 * @property {string} [note]
 * @property {string} [instance]
 * @property {{code: number, message: string, data?: any}} [error]
 * @property {string} [retryAt] set only while the next attempt is still to come
 * @property {string} [until]
 * @property {{at: number, by?: string}} [answer]
 * @property {{method: string, startedAt: string, millis: number, succeeded: boolean}[]} [callbacks]
 */

/**
 * @typedef {object} Step
 * @property {string} id
 * @property {string} status
 * @property {Span[]} attempts
 * @property {Span[]} subflows
 * @property {Map<number | undefined, Span>} latest the last attempt of each part that has not ended for good
 */

/** What the events of one item of a run add up to. Hooks count as steps. */
export class Journal {
  /** @type {Map<string, Step>} */
  steps = new Map();
  /** @type {Span[]} in the order in which they began */
  spans = [];
  /** @type {Map<string, Span>} */
  subflows = new Map();

  /** Rises with each event after which the run's summary may differ. */
  milestones = 0;
  connected = true;
  hasSeenEnd = false;

  /** @param {string} runId */
  constructor(runId) {
    this.runId = runId;
  }

  /** @param {string} id */
  step(id) {
    /** @type {Step} */
    const step = this.steps.get(id) ?? { id, status: "blocked", attempts: [], subflows: [], latest: new Map() };
    this.steps.set(id, step);
    return step;
  }

  /** @param {any} event */
  apply(event) {
    const { type, at } = event;
    if (/^(RunCompleted|ItemCompleted|Gate.*)$/.test(type)) this.milestones++;
    if (type === "StepsNeeded") event.stepIds.forEach((/** @type {string} */ id) => this.step(id));
    else if (event.stepId !== undefined) this.applyToStep(this.step(event.stepId), event);
    else if (type === "Warning") this.note(event, "warning");
    if (type === "RunResumed") this.note({ at, message: "Taken up after a restart" });
    if (/^(RunResumed|RunCompleted|ItemCompleted)$/.test(type)) this.cutShort(event);
  }

  /**
   * @param {{at: number, message: string, stepId?: string, partIndex?: number}} event
   * @param {string} [status]
   */
  note({ at, message, stepId, partIndex }, status) {
    this.spans.push({ stepId, partIndex, note: message, status, start: at, end: at });
  }

  /**
   * @param {Step} step
   * @param {any} event
   */
  applyToStep(step, event) {
    const { type, at, partIndex } = event;
    const attempt = step.latest.get(partIndex);
    if (type === "StepReady") step.status = "queued";
    else if (/^(Step|Hook)Started$/.test(type)) {
      if (attempt) attempt.retryAt = undefined;
      const begun = { stepId: step.id, partIndex, number: event.attempt, status: "running", start: at };
      step.latest.set(partIndex, begun);
      step.attempts.push(begun);
      this.spans.push(begun);
      step.status = "running";
    } else if (type === "Logged") this.note(event);
    else if (/(Completed|AttemptFailed)$/.test(type)) this.end(step, attempt, event);
    else if (attempt && (type === "SleepStarted" || type === "GateOpened")) {
      step.status = attempt.status = type === "GateOpened" ? "waiting" : "sleeping";
      attempt.until = event.until;
    } else if (attempt && type === "GateAnswered") attempt.answer = { at, by: event.by };
    else if (attempt && type === "CallbacksMade") attempt.callbacks = event.callbacks;
  }

  /**
   * @param {Step} step
   * @param {Span | undefined} attempt
   * @param {any} event
   */
  end(step, attempt, { type, at, partIndex, status, instance, error, retryAt }) {
    if (attempt && !attempt.end) Object.assign(attempt, { end: at, status: status ?? "failed", instance, error });
    if (attempt) attempt.retryAt = retryAt;

    if (retryAt) step.status = "retrying";
    else step.latest.delete(partIndex);
    if (type === "StepCompleted" || type === "HookCompleted") step.status = status;
    if (type === "StepCompleted") abort(step, at, () => true);
  }

  /**
   * A restart loses only calls in flight; the end of the item or the run ends waits and retries too.
   * @param {{type: string, at: number}} event
   */
  cutShort({ type, at }) {
    const isRestart = type === "RunResumed";
    for (const step of this.steps.values()) {
      if (type === "ItemCompleted" && step.id.startsWith("hooks[")) continue;
      abort(step, at, (attempt) => !isRestart || attempt.status === "running");
      if (isRestart || /^(completed|failed|skipped)$/.test(step.status)) continue;
      step.status = step.attempts.length ? "cancelled" : "not run";
    }
  }

  /** @param {any} event */
  applyToSubflow({ type, runId, parentRunId, stepId, partIndex, at, status }) {
    if (type === "SubRunCreated" && parentRunId === this.runId) {
      const subflow = { runId, stepId, partIndex, status: "running", start: at };
      this.subflows.set(runId, subflow);
      this.step(stepId).subflows.push(subflow);
      this.spans.push(subflow);
    } else if (type === "RunCompleted") {
      Object.assign(this.subflows.get(runId) ?? {}, { status, end: at });
    }
  }

  /**
   * What to call the state of a step.
   * @param {FlowStep} about
   * @param {Run} run
   * @param {number} item
   */
  statusOf({ id, needs }, run, item) {
    const step = this.steps.get(id);
    const { status = run.status, failedAt } = run.items[item] ?? {};
    if (!step) {
      // A step behind an `$if` is asked for only once the condition is known.
      if (!this.hasSeenEnd || status === "running") return "pending";
      return status === "completed" ? "not needed" : "not run";
    }
    // A step whose input failed is recorded as failed too, with the same error.
    const inherits = failedAt?.[0]?.stepId !== id && needs.some((need) => this.steps.get(need)?.status === "failed");
    if (step.status === "failed" && !step.attempts.length && inherits) return "not run";
    const waitsBelow = run.gates.some((gate) => this.subflows.get(gate.runId)?.stepId === id);
    return step.status === "running" && waitsBelow ? "waiting" : step.status;
  }
}

/**
 * @param {Step} step
 * @param {number} at
 * @param {(attempt: Span) => boolean} which
 */
function abort(step, at, which) {
  for (const [part, attempt] of step.latest) {
    if (!which(attempt)) continue;
    if (!attempt.end) Object.assign(attempt, { end: at, status: "interrupted" });
    attempt.retryAt = undefined;
    step.latest.delete(part);
  }
}

/**
 * @param {Run} run
 * @param {number} itemIndex
 */
export function useJournal({ runId, status, itemCounts }, itemIndex) {
  const journal = useMemo(() => new Journal(runId), [runId, itemIndex]);
  const [, redraw] = useState(0);
  useEffect(() => {
    const leaving = new AbortController();
    const hasEnded = status !== "running";
    /** @param {(event: any) => void} apply */
    const listener = (apply) => ({
      signal: leaving.signal,
      onEvents: (/** @type {any[]} */ events) => events.forEach(apply),
      onConnected: (/** @type {boolean} */ connected) => {
        journal.connected = connected;
        redraw((count) => count + 1);
      },
    });
    // The rest of a batch's journal is about other items, and may be long.
    const isLast = (/** @type {any} */ event) => hasEnded && itemCounts.total > 1 && event.type === "ItemCompleted";
    const own = listener((event) => {
      journal.hasSeenEnd ||= /^(Item|Run)Completed$/.test(event.type);
      journal.apply(event);
    });
    follow(runId, { itemIndex }, { ...own, isLast });
    // Of subflows only the beginning and the end are wanted, which takes a stream of its own.
    const ofSubflows = { itemIndex, includeSubRuns: true, eventTypes: "SubRunCreated,RunCompleted" };
    const below = listener((event) => journal.applyToSubflow(event));
    const mayHaveSubflows = async () => !hasEnded || (await get("/runs", { parentRunId: runId, limit: 1 })).runs.length;
    mayHaveSubflows()
      .catch(() => true)
      .then((may) => may && follow(runId, ofSubflows, below));
    return () => leaving.abort();
  }, [journal]);
  return journal;
}
