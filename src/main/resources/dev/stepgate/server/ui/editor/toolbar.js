// The editor's heading, with undo and save, and the keys that do the same.
import { html, useEffect, useRef, useState } from "../lib/preact.js";
import { useAction } from "../data.js";
import { link, useLeaveGuard } from "../route.js";
import { Failure } from "../widgets.js";
import { IconButton } from "./icons.js";

/** @import { Draft } from "./draft.js" */

// A control with text that is not in the draft yet.
const PENDING = ".flow-form [data-pending]";

/** Throws if a control holds text that the draft cannot take. */
export function commitPending() {
  document.querySelectorAll(PENDING).forEach((control) => control.dispatchEvent(new Event("change")));
  const refused = document.querySelector(PENDING);
  if (!(refused instanceof HTMLElement)) return;
  refused.focus();
  throw new Error("A field of the form is not valid. Mend it, or press Escape in it.");
}

/** @param {{ file: string, draft: Draft, subflow?: string, onLeaveSubflow: () => void }} props */
export function Toolbar({ file, draft, subflow, onLeaveSubflow }) {
  const saving = useAction();
  const [isTyping, setTyping] = useState(false);
  const isUnsaved = draft.isUnsaved || isTyping;
  useLeaveGuard(isUnsaved);

  const save = async () => {
    commitPending();
    if (draft.isUnsaved) await draft.save();
    return true;
  };
  const isBusy = useRef(false);
  isBusy.current = Boolean(saving.busy);

  useEffect(() => {
    /** @param {KeyboardEvent} event */
    const onKeyDown = (event) => {
      if (!(event.ctrlKey || event.metaKey) || event.altKey || document.querySelector("dialog[open]")) return;
      const key = event.key.toLowerCase();
      // A field that is being typed in has the browser's own undo.
      const hasOwnUndo = document.activeElement?.matches(
        `${PENDING}, form :is(input, textarea), .palette input, .ace_search_field`,
      );
      if (key === "s") void (isBusy.current || saving.run(save));
      else if (hasOwnUndo || (key !== "z" && key !== "y")) return;
      else if (key === "y" || event.shiftKey) draft.redo();
      else draft.undo();
      event.preventDefault();
    };
    const listening = new AbortController();
    const { signal } = listening;
    addEventListener("keydown", onKeyDown, { signal });
    for (const type of ["input", "keyup", "focusout", "click"]) {
      addEventListener(type, () => setTyping(document.querySelector(PENDING) !== null), { signal });
    }
    return () => listening.abort();
  }, []);

  const reload = () => saving.run(() => draft.reload());
  const overwrite = () => saving.run(() => draft.overwrite().then(() => true));
  return html`<div class="row editor-bar">
      <a href=${link("editor")}>Flows</a><span class="quiet" aria-hidden="true">/</span>
      ${
        subflow !== undefined &&
        html`<button type="button" class="crumb" onClick=${onLeaveSubflow}>${file}</button><span class="quiet" aria-hidden="true">/</span>`
      }
      <h1>${subflow ?? file}</h1>
      <span class="quiet" role="status">${isUnsaved ? "Not saved" : saving.result ? "Saved" : ""}</span>
      <span class="end buttons">
        <${IconButton} icon="undo" label="Undo" disabled=${!draft.canUndo} onClick=${() => draft.undo()} />
        <${IconButton} icon="redo" label="Redo" disabled=${!draft.canRedo} onClick=${() => draft.redo()} />
        <button class="primary" disabled=${!isUnsaved || saving.busy} onClick=${() => saving.run(save)}>Save</button>
      </span>
    </div>
    ${
      saving.error?.status === 409
        ? html`<p class="notice error" role="alert">
          Not saved: ${saving.error.message}.${" "}
          <button onClick=${reload}>Load the file as it is now</button>${" "}
          <button onClick=${overwrite}>Save mine over it</button> Undo brings back the other text.
        </p>`
        : html`<${Failure} error=${saving.error} />`
    }
    ${
      draft.isRestored &&
      draft.isUnsaved &&
      html`<p class="notice warning" role="status">
      These are the changes that you had not saved. <button onClick=${reload}>Discard them</button>
    </p>`
    }`;
}
