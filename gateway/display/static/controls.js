// The buttons. A menu swaps their row and never opens a dialog, which would cover or freeze the monitor.

import { byId, setText } from "./dom.js";
import { stopwatch } from "./freshness.js";
import { ask } from "./poll.js";

const MENU_MS = 10000;
const BOUNCE_MS = 400;
const DONE_MS = 3000;
const FAILED_MS = 10000;

export class Controls {
  #api;
  #signal;
  #sinceSwap = () => Infinity;
  #menuTimer;
  #noticeTimer;

  constructor(gateway, api, signal) {
    [this.#api, this.#signal] = [api, signal];
    byId("report").href = `report/${gateway}`;
    byId("notice").hidden = true;
    byId("controls").addEventListener("click", ({ target }) => this.#press(target), { signal });
    signal.addEventListener("abort", () => [this.#menuTimer, this.#noticeTimer].forEach(clearTimeout));
    this.#open("main");
  }

  render(view) {
    for (const button of document.querySelectorAll(".commands")) button.hidden = view.read_only;
    for (const button of document.querySelectorAll("[data-mode]")) {
      button.setAttribute("aria-pressed", button.dataset.mode === view.chosen_mode);
    }
  }

  /** `done` is shown only once the gateway has said so. Until then a second tap is taken for a bounce. */
  async send(button, command, done) {
    button.disabled = true;
    const answer = await ask(`${this.#api}/commands`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(command),
    });
    setTimeout(() => (button.disabled = false), BOUNCE_MS);
    const error = answer ? (answer.refusal ?? answer.body.error) : "Not confirmed: no link to the display server.";
    if (error) this.#notify(`${button.textContent} – ${error}`, "failed", FAILED_MS);
    else if (done) this.#notify(`✓ ${done}`, "done", DONE_MS);
  }

  #press(button) {
    // The second half of a double tap on "CPR" would land on "Drug given", which takes its place.
    if (1000 * this.#sinceSwap() < BOUNCE_MS) return;
    const { open, mark, mode } = button.dataset;
    if (open || button.parentElement.dataset.row !== "main") this.#sinceSwap = stopwatch();
    this.#open(open ?? "main");
    if (mark) this.send(button, { command: "mark_event", kind: mark }, `Marked: ${button.textContent}`);
    if (mode) this.send(button, { command: "set_mode", mode }, `Mode: ${button.textContent}`);
    if (button.id === "snippet") this.send(button, { command: "snippet" }, "Snippet sent");
    if (button.id === "close-case") this.send(button, { command: "close_case" }, "Case closed");
  }

  #open(name) {
    for (const row of document.querySelectorAll("[data-row]")) row.hidden = row.dataset.row !== name;
    clearTimeout(this.#menuTimer);
    if (name !== "main") this.#menuTimer = setTimeout(() => this.#open("main"), MENU_MS);
  }

  #notify(text, kind, lastsMs) {
    if (this.#signal.aborted) return; // the page is now another gateway's
    const notice = byId("notice");
    setText(notice, text);
    [notice.className, notice.hidden] = [kind, false];
    clearTimeout(this.#noticeTimer);
    this.#noticeTimer = setTimeout(() => (notice.hidden = true), lastsMs);
  }
}
