import { html, render, useErrorBoundary, useLayoutEffect, useRef, useState } from "./lib/preact.js";
import { session } from "./api.js";
import { EditorPage } from "./editor/index.js";
import { TriggersPage } from "./fleet/triggers.js";
import { WorkersPage } from "./fleet/workers.js";
import { useInboxCount } from "./inbox/count.js";
import { InboxPage } from "./inbox/index.js";
import { OverviewPage } from "./overview/index.js";
import { useRoute } from "./route.js";
import { RunsPage } from "./runs/index.js";
import { Failure } from "./widgets.js";

/** @import { Children } from "./lib/preact.js" */
/** @import { Route } from "./route.js" */

const THEME = "stepgate.theme";

/** @type {Map<string, { title: string, Page: (route: Route) => Children }>} */
const VIEWS = new Map([
  ["overview", { title: "Overview", Page: OverviewPage }],
  ["runs", { title: "Runs", Page: RunsPage }],
  ["inbox", { title: "Inbox", Page: InboxPage }],
  ["workers", { title: "Workers", Page: WorkersPage }],
  ["triggers", { title: "Triggers", Page: TriggersPage }],
  ["editor", { title: "Editor", Page: EditorPage }],
]);

/** @param {{ route: Route }} props */
function View({ route }) {
  const [broken] = useErrorBoundary();
  if (broken) return html`<${Failure} error=${broken} retry=${() => location.reload()} />`;
  const view = VIEWS.get(route.view);
  return view ? html`<${view.Page} ...${route} />` : html`<h1>There is no such page</h1>`;
}

function InboxCount() {
  const count = useInboxCount();
  return count ? html`<span class="count">${count}<span class="unseen"> waiting</span></span>` : null;
}

function SignIn() {
  /** @param {SubmitEvent & { currentTarget: HTMLFormElement }} event */
  const submit = (event) => {
    event.preventDefault();
    session.signIn(String(new FormData(event.currentTarget).get("token")).trim());
  };
  return html`<form class="card signin" onSubmit=${submit}>
    <h1>Sign in</h1>
    ${session.token() && html`<p class="reason" role="alert">The server did not accept that token.</p>`}
    <label>Token <input name="token" type="password" pattern="\\s*[!-~]+\\s*" autocomplete="off" required autofocus /></label>
    <button class="primary">Sign in</button>
  </form>`;
}

function switchTheme() {
  const root = document.documentElement;
  const isDark = root.dataset.theme
    ? root.dataset.theme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.setItem(THEME, (root.dataset.theme = isDark ? "light" : "dark"));
}

function App() {
  const route = useRoute();
  const [locked, setLocked] = useState(false);
  const main = useRef(/** @type {HTMLElement | null} */ (null));
  const page = `${route.view}/${route.id}`;
  session.onChange = setLocked;
  useLayoutEffect(() => {
    document.title = `${VIEWS.get(route.view)?.title ?? "Not found"} · Stepgate`;
    main.current?.focus({ preventScroll: true });
  }, [page]);
  const tabs = [...VIEWS].map(
    ([view, { title }]) => html`<a href="#/${view}" aria-current=${view === route.view ? "page" : null}>
      ${title}${view === "inbox" && !locked && html`<${InboxCount} />`}
    </a>`,
  );
  return html`<header class="top">
      <strong>Stepgate</strong>
      <nav aria-label="Views">${tabs}</nav>
      <div class="row">
        ${session.token() && !locked && html`<button onClick=${session.signOut}>Sign out</button>`}
        <button onClick=${switchTheme}>Switch theme</button>
      </div>
    </header>
    <main ref=${main} tabindex="-1">${locked ? html`<${SignIn} />` : html`<${View} key=${page} route=${route} />`}</main>`;
}

document.documentElement.dataset.theme = localStorage.getItem(THEME) ?? "";
render(html`<${App} />`, document.body);
