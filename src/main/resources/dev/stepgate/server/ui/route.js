import { useEffect, useState } from "./lib/preact.js";
import { withQuery } from "./api.js";

export const link = (view, id, query) => withQuery(`#/${view}${id ? `/${encodeURIComponent(id)}` : ""}`, query);

export function go(view, id, query) {
  location.hash = link(view, id, query);
}

let mayLeave = () => true;

/** Asks before the page is left with changes that are not saved. */
export function useLeaveGuard(unsaved) {
  useEffect(() => {
    if (!unsaved) return undefined;
    const hold = (event) => event.preventDefault();
    mayLeave = () => confirm("Leave without saving?");
    addEventListener("beforeunload", hold);
    return () => {
      mayLeave = () => true;
      removeEventListener("beforeunload", hold);
    };
  }, [unsaved]);
}

function current() {
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  const [view, id = ""] = path.split("/");
  return { view: view || "overview", id: new URLSearchParams(`id=${id}`).get("id"), query: Object.fromEntries(new URLSearchParams(query)) };
}

export function useRoute() {
  const [route, setRoute] = useState(current);
  useEffect(() => {
    addEventListener("hashchange", (event) => (mayLeave() ? setRoute(current()) : history.pushState(null, "", event.oldURL)));
    setRoute(current());
  }, []);
  return route;
}
