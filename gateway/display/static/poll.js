// Asking the server.

import { stopwatch } from "./freshness.js";

const TIMEOUT_MS = 5000;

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
