import { parse, stringify } from "./exact-json.js";

const TOKEN = "stepgate.token";
const RECONNECT_MS = 1000;
// The server sends a heartbeat every 15 seconds.
const SILENCE_MS = 40_000;

export const session = {
  onChange: () => {},
  token: () => sessionStorage.getItem(TOKEN),
  signIn(token) {
    sessionStorage.setItem(TOKEN, token);
    session.onChange(false);
  },
  signOut() {
    sessionStorage.removeItem(TOKEN);
    session.onChange(true);
  },
};

export function withQuery(path, parameters = {}) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => (value ?? "") !== "")).toString();
  return query ? `${path}?${query}` : path;
}

// Relative, so that the console works under a proxy's prefix too.
async function send(path, { body, ...options } = {}) {
  const headers = body === undefined ? {} : { "Content-Type": "application/json" };
  headers["Stepgate-Api"] = "0.11";
  if (session.token()) headers.Authorization = `Bearer ${session.token()}`;
  const response = await fetch(`../${path}`, { ...options, headers, body: stringify(body), cache: "no-store" }).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  if (response.ok) return response;
  if (response.status === 401) session.onChange(true);
  const refusal = await response.json().catch(() => ({}));
  const message = refusal.message ?? refusal.error?.message ?? `The server answered ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

/** Whether asking again is of no use. A proxy in front may answer 408 or 429 for a while. */
export const isRefusal = ({ status }) => status >= 400 && status < 500 && status !== 408 && status !== 429;

const json = async (response) => parse(await (await response).text());

export const get = (path, parameters) => json(send(withQuery(`api/v1${path}`, parameters)));
export const post = (path, body = {}) => json(send(`api/v1${path}`, { method: "POST", body }));
export const put = (path, body) => json(send(`api/v1${path}`, { method: "PUT", body }));
export const rpc = (method, params) => json(send("", { method: "POST", body: { jsonrpc: "2.0", id: 1, method, params } }));

/** Hands over a run's events until it ends. A lost stream goes on after the last event seen. */
export async function follow(runId, parameters, { onEvents, onConnected, isLast = () => false, signal }) {
  let since = 0;
  while (!signal.aborted) {
    try {
      const path = withQuery(`api/v1/runs/${runId}/events`, { ...parameters, since });
      for await (const events of read(path, signal)) {
        onConnected(true);
        onEvents(events);
        since = events.length ? events.at(-1).sequence + 1 : since;
        if (events.some((event) => isLast(event) || (event.type === "RunCompleted" && event.runId === runId))) return;
      }
    } catch (error) {
      if (isRefusal(error)) return;
    }
    if (!signal.aborted) {
      onConnected(false);
      await new Promise((resume) => setTimeout(resume, RECONNECT_MS));
    }
  }
}

// EventSource cannot send a token.
async function* read(path, signal) {
  const silence = new AbortController();
  const response = await send(path, { signal: AbortSignal.any([signal, silence.signal]) });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  try {
    for (let rest = ""; ; ) {
      const alarm = setTimeout(() => silence.abort(), SILENCE_MS);
      const { value, done } = await reader.read().finally(() => clearTimeout(alarm));
      if (done) return;
      const lines = (rest + value).split("\n");
      rest = lines.pop();
      yield lines.filter((line) => line.startsWith("data:")).map((line) => flatten(parse(line.slice("data:".length))));
    }
  } finally {
    silence.abort();
  }
}

function flatten({ sequenceNumber, timestamp, event }) {
  const [[type, fields]] = Object.entries(event);
  return { ...fields, type, sequence: sequenceNumber, at: Date.parse(timestamp) };
}
