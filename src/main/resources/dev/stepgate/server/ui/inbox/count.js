import { useEffect } from "../lib/preact.js";
import { get } from "../api.js";
import { useLoad } from "../data.js";

const REFRESH_MS = 5000;
const CHANGED = "stepgate:gates";

/** Has the count in the navigation read again now. */
export const recount = () => dispatchEvent(new Event(CHANGED));

/**
 * The number of open approvals, for the navigation.
 * @returns {number | string | undefined}
 */
export function useInboxCount() {
  const { data, error, reload } = useLoad(() => get("/gates/count"), [], { every: REFRESH_MS });
  useEffect(() => {
    addEventListener(CHANGED, reload);
    return () => removeEventListener(CHANGED, reload);
  }, []);
  if (error || !data) return undefined;
  return data.more ? `${data.count}+` : data.count;
}
