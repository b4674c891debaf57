// Checks a text against a schema's `pattern`. Anyone may have written the pattern, and matching it can take hours, so
// that happens in a worker, which can be stopped.
import { useLayoutEffect, useState } from "../lib/preact.js";

const MAX_MATCH_MS = 1000;

/** @type {Promise<Worker> | undefined} */
let running;
/** The worker does one match at a time. @type {Promise<unknown>} */
let queue = Promise.resolve();

/** @returns {Promise<Worker>} */
const start = () =>
  new Promise((resolve, onerror) => {
    const worker = new Worker(new URL("pattern-worker.js", import.meta.url));
    Object.assign(worker, { onmessage: () => resolve(worker), onerror });
  });

/** False too if the match fails or is stopped. @type {(pattern: string, text: string) => Promise<boolean>} */
async function mismatches(pattern, text) {
  const worker = await (running ??= start()).catch(() => (running = undefined));
  if (!worker) return false;
  return new Promise((resolve) => {
    const alarm = setTimeout(() => {
      worker.terminate();
      running = undefined;
      resolve(false);
    }, MAX_MATCH_MS);
    worker.onmessage = ({ data }) => {
      clearTimeout(alarm);
      resolve(data);
    };
    worker.postMessage({ pattern, text });
  });
}

/**
 * What is wrong with a text, or "". The answer comes a moment after the text has changed.
 * @type {(pattern: unknown, value: unknown) => string}
 */
export function usePatternProblem(pattern, value) {
  // It holds the text that was judged, so that a verdict does not outlive a correction.
  const [wrongText, setWrongText] = useState(/** @type {string | null} */ (null));
  const applies = typeof pattern === "string" && typeof value === "string";
  useLayoutEffect(() => {
    if (!applies) return setWrongText(null);
    let wanted = true;
    queue = queue.then(async () => {
      const answer = wanted && (await mismatches(pattern, value));
      if (wanted) setWrongText(answer ? value : null);
    });
    return () => void (wanted = false);
  }, [pattern, value]);
  return applies && wrongText === value ? `This must match the pattern ${pattern}` : "";
}
