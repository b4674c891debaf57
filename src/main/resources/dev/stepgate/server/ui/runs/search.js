// From the filters in the page's address to the requests that find the runs.
import { get } from "../api.js";

/** @import { Summary } from "./types.js" */
/** @typedef {Record<string, string>} Filters */

export const PAGE = 50;

const HOUR = 3_600_000;
export const PERIODS = new Map([
  ["1h", { title: "Last hour", millis: HOUR }],
  ["24h", { title: "Last 24 hours", millis: 24 * HOUR }],
  ["7d", { title: "Last 7 days", millis: 7 * 24 * HOUR }],
  ["30d", { title: "Last 30 days", millis: 30 * 24 * HOUR }],
]);

/**
 * A label has no line break, so the address can hold several in one parameter.
 * @param {Filters} filters
 */
export const labelsOf = (filters) => filters.label?.split("\n").filter(Boolean) ?? [];

/**
 * The filters as the REST API takes them, for listing as for cancelling and resuming.
 * @param {Filters} filters
 */
export function parametersOf(filters) {
  const { q, flow, status, period, from, to } = filters;
  const millis = PERIODS.get(period)?.millis;
  const given = {
    q: q?.trim(),
    flowName: flow,
    ...(status === "waiting" ? { waiting: "true" } : { status }),
    createdAfter: millis ? new Date(Date.now() - millis).toISOString() : from,
    createdBefore: millis ? "" : to,
  };
  const parameters = new URLSearchParams(labelsOf(filters).map((label) => ["label", label]));
  Object.entries(given).forEach(([name, value]) => value && parameters.set(name, value));
  return parameters;
}

/**
 * @param {Filters} filters
 * @param {number} page
 * @returns {Promise<{runs: Summary[], hasMore: boolean}>}
 */
export async function findRuns(filters, page) {
  // Whoever types an id wants that run, even if it is a subflow.
  const rootsOnly = !filters.subflows && !/^[0-9a-f-]{12,}$/i.test(filters.q?.trim() ?? "");
  /** @type {(more: object) => Promise<Summary[]>} */
  const list = async (more) => {
    const parameters = parametersOf(filters);
    Object.entries({ rootsOnly, ...more }).forEach(([name, value]) => parameters.set(name, String(value)));
    return (await get(`/runs?${parameters}`)).runs;
  };
  const [live, newest] = await Promise.all([
    page === 0 && !filters.status ? list({ status: "running", limit: PAGE }) : [],
    list({ offset: page * PAGE, limit: PAGE + 1 }),
  ]);
  const runs = [...new Map([...live, ...newest.slice(0, PAGE)].map((run) => [run.runId, run])).values()];

  const starts = runs.filter((run) => run.status === "running").map((run) => Date.parse(run.createdAt));
  const createdBefore = new Date(Math.max(0, ...starts) + 1).toISOString();
  const atGates =
    filters.status === "waiting" || starts.length === 0
      ? runs
      : await list({ waiting: true, createdBefore, limit: 10 * PAGE, fields: "runId" });
  const waiting = new Set(atGates.map((run) => run.runId));
  /** @param {Summary} run */
  const shown = (run) => (run.status === "running" && waiting.has(run.runId) ? { ...run, status: "waiting" } : run);
  return { runs: runs.map(shown), hasMore: newest.length > PAGE };
}
