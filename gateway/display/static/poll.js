// Asking the server, and knowing how old its answer is without trusting anybody else's clock.

const TIMEOUT_MS = 5000;
const TICK_MS = 100;

/** Starts a stopwatch, in seconds. The wall clock can only add to it: the monotonic one stops in sleep. */
export function stopwatch() {
  const [monotonic, wall] = [performance.now(), Date.now()];
  return () => Math.max(performance.now() - monotonic, Date.now() - wall) / 1000;
}

/** Calls `onAnswer({body, refusal, age})` until `signal` aborts. Age runs from the asking, so it errs old. */
export async function poll(url, periodMs, signal, onAnswer) {
  while (!signal.aborted) {
    const age = stopwatch();
    const answer = await ask(url());
    if (answer && !signal.aborted) {
      try {
        onAnswer({ ...answer, age });
      } catch (error) {
        reportError(error); // and carry on: the next answer may be one that can be shown
      }
    }
    await new Promise((resolve) => setTimeout(resolve, Math.max(periodMs / 5, periodMs - 1000 * age())));
  }
}

/** `{body}`, or `{refusal}` with the server's words, or null if it cannot be reached. */
export async function ask(url, options = {}) {
  try {
    // Against the origin and path alone, since fetch refuses an address with a login in it.
    const address = new URL(url, location.origin + location.pathname);
    const response = await fetch(address, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
    return response.ok ? { body: await response.json() } : { refusal: await response.text() };
  } catch {
    return null;
  }
}

/** Calls `render` often enough to withdraw data on time, and at once when the screen wakes. */
export function tick(signal, render) {
  const timer = setInterval(render, TICK_MS);
  document.addEventListener("visibilitychange", render, { signal });
  signal.addEventListener("abort", () => clearInterval(timer));
  render();
}

export const SERVER_LOST = "This screen has lost its link to the display server.";

/** The view while it holds, and then the same gateway with everything about the present taken out. */
export function unlessStale(view, ageS) {
  if (ageS + TICK_MS / 1000 < view.valid_s) return view;
  return withdrawn(view, ageS > 1 ? SERVER_LOST : "No live readings are coming.");
}

export function withdrawn(view, why) {
  const known = view.alerts.filter((alert) => alert.category === "patient").map((alert) => alert.text);
  return {
    ...view,
    live: false,
    t: null,
    clock: "",
    mode: "",
    signal: "",
    headline: { tone: "absent", subject: "Not monitoring", word: "No data", why, evidence: "" },
    alerts: [],
    last_known: [...view.last_known, ...known],
    tiles: [],
    equipment: [],
    chosen_mode: null,
    audio_pause_s: 0,
  };
}
