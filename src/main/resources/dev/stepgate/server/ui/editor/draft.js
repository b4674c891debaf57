// The text that is being edited: its history, and a copy that outlives the page.
import { useMemo, useReducer } from "../lib/preact.js";
import { get, put } from "../api.js";

/** @typedef {{ text: string, version: string }} FileText */

const MAX_UNDOS = 200;
const MAX_UNDO_CHARACTERS = 20_000_000;
// Keys that follow each other sooner than this are undone together.
const TYPING_PAUSE_MS = 800;

/** @param {string} file */
export const fileRoute = (file) => `/files/${encodeURIComponent(file)}`;

export class Draft {
  /** @type {string[]} */
  #past = [];
  /** @type {string[]} */
  #future = [];
  #typedAt = -Infinity;
  #file;
  #onChange;

  /**
   * @param {string} file
   * @param {FileText} opened
   * @param {() => void} onChange
   */
  constructor(file, opened, onChange) {
    this.#file = file;
    this.#onChange = onChange;
    /** @type {FileText | null} */
    const kept = JSON.parse(sessionStorage.getItem(this.#key) ?? "null");
    this.isRestored = kept !== null && kept.text !== opened.text;
    this.text = kept?.text ?? opened.text;
    // Restored changes keep the version that they started from, so that saving them still notices a newer file.
    this.saved = kept && this.isRestored ? { text: opened.text, version: kept.version } : opened;
  }

  get #key() {
    return `stepgate.draft.${this.#file}`;
  }

  get isUnsaved() {
    return this.text !== this.saved.text;
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get canRedo() {
    return this.#future.length > 0;
  }

  /** @param {string} text */
  change(text, { isTyped = false } = {}) {
    if (text === this.text) return;
    const now = performance.now();
    if (!isTyped || now - this.#typedAt > TYPING_PAUSE_MS) this.#past.push(this.text);
    let size = this.#past.reduce((sum, each) => sum + each.length, 0);
    while (this.#past.length > MAX_UNDOS || (size > MAX_UNDO_CHARACTERS && this.#past.length > 1)) {
      size -= this.#past.shift()?.length ?? 0;
    }
    this.#future = [];
    this.#show(text);
    if (isTyped) this.#typedAt = now;
  }

  undo() {
    this.#step(this.#past, this.#future);
  }

  redo() {
    this.#step(this.#future, this.#past);
  }

  /** Fails with 409 if the file has changed since it was read. */
  async save() {
    const { text } = this;
    const { version } = await put(fileRoute(this.#file), { text, version: this.saved.version });
    this.saved = { text, version };
    this.isRestored = false;
    this.#show(this.text);
  }

  /** Shows the file as it is now. Undo brings the changes back. */
  async reload() {
    this.saved = await get(fileRoute(this.#file));
    this.isRestored = false;
    this.change(this.saved.text);
    this.#show(this.text);
  }

  /** Saves over a newer file, or in place of a deleted one. Undo brings the newer text back. */
  async overwrite() {
    const missing = { text: "", version: undefined };
    this.saved = await get(fileRoute(this.#file)).catch((error) =>
      error.status === 404 ? missing : Promise.reject(error),
    );
    if (this.saved.version) this.#past.push(this.saved.text);
    await this.save();
  }

  /** @type {(from: string[], to: string[]) => void} */
  #step(from, to) {
    const text = from.pop();
    if (text === undefined) return;
    to.push(this.text);
    this.#show(text);
  }

  /** @param {string} text */
  #show(text) {
    this.text = text;
    this.#typedAt = -Infinity;
    sessionStorage.removeItem(this.#key);
    try {
      if (this.isUnsaved) sessionStorage.setItem(this.#key, JSON.stringify({ text, version: this.saved.version }));
    } catch {
      // The storage is full. The page still asks before it is left.
    }
    this.#onChange();
  }
}

/** @type {(file: string, opened: FileText) => Draft} */
export function useDraft(file, opened) {
  const [, redraw] = useReducer((/** @type {number} */ count) => count + 1, 0);
  return useMemo(() => new Draft(file, opened, () => redraw(undefined)), []);
}
