// Asks the service for the current view, one request at a time. Each answer is whole and replaces
// the last, so the page gathers nothing, and needs nothing special to recover from an outage.

import { current } from "./address.js";

const PERIOD = 1000;
const CATCHING_UP = 50;
const PATIENCE_PERIODS = 5;

/** Calls `show(view)` or `fail(cause)` about once a second. Returns a function that asks at once. */
export function poll(show, fail) {
  let timer, running, release;

  async function ask() {
    clearTimeout(timer);
    running?.abort();
    const request = (running = new AbortController());
    // Counted in ticks, so that a slow browser does not blame the service for its own long draws.
    let waited = 0;
    const deadline = setInterval(() => ++waited >= PATIENCE_PERIODS && request.abort(), PERIOD);
    const { view, cause } = await fetchView(request.signal);
    clearInterval(deadline);
    if (request !== running) return;
    const wait = view?.timeline?.complete === false ? CATCHING_UP : PERIOD;
    timer = setTimeout(() => document.hidden || ask(), wait);
    try {
      if (view) show(view);
      else fail(cause);
    } catch (error) {
      fail("The page cannot draw what it was sent");
      throw error;
    }
  }

  async function fetchView(signal) {
    try {
      const answer = await fetch(`_page/view?${current()}`, { signal });
      const body = await answer.json();
      const served = answer.headers.get("x-release");
      release ??= served;
      if (answer.status === 401 || (served && served !== release)) location.reload();
      return answer.ok ? { view: body } : { cause: body.error ?? "The web service has failed" };
    } catch {
      return { cause: "The web service does not answer" };
    }
  }

  document.addEventListener("visibilitychange", () => document.hidden || ask());
  ask();
  return ask;
}
