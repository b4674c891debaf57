import { html, useLayoutEffect, useRef } from "../lib/preact.js";
import { useAction } from "../data.js";
import { Failure, submitting, typedJson } from "../widgets.js";

/**
 * Asks for what a file or a webhook would have brought, to fire its trigger by hand. It stays open if that fails.
 * @template T
 * @param {{ trigger: import("./triggers.js").Trigger, send: (event: object) => Promise<T>, onSent: (result: T) => void, onClose: () => void }} props
 */
export function EventDialog({ trigger, send, onSent, onClose }) {
  const dialog = useRef(/** @type {HTMLDialogElement | null} */ (null));
  const action = useAction();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const isFile = trigger.type === "file";
  /** @param {Record<string, HTMLInputElement>} fields */
  const fire = async (fields) => {
    onSent(await send(isFile ? { path: fields.path.value } : { body: typedJson(fields.body) }));
    dialog.current?.close();
  };
  return html`<dialog class="event" ref=${dialog} onclose=${onClose} aria-labelledby="event-title">
    <form onSubmit=${submitting(action, fire)}>
      <h2 id="event-title">Run ${trigger.flowName} now</h2>
      ${
        isFile
          ? html`<label>Path of the file <input name="path" class="mono" placeholder=${trigger.pattern} required /></label>`
          : html`<label>Body of the request, as JSON <textarea name="body" rows="6" spellcheck=${false} defaultValue="{}"></textarea></label>`
      }
      <${Failure} error=${action.error} />
      <div class="row">
        <button class="primary" disabled=${action.busy}>Run</button>
        <button type="button" onClick=${() => dialog.current?.close()}>Cancel</button>
      </div>
    </form>
  </dialog>`;
}
