// Requests to the daemon. The token is kept for this tab only, and never put in a URL.

const TOKEN = "dyndaq-token";
const TIMEOUT_MS = 20_000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

export async function get(path, parameters = {}, timeoutMs = TIMEOUT_MS) {
  const given = Object.entries(parameters).filter(([, value]) => value != null);
  const response = await fetch(`api/${path}?${new URLSearchParams(given)}`, {
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {},
    signal: AbortSignal.timeout(timeoutMs),
  });
  const body = await response.json();
  if (!response.ok) throw new Refusal(response.status, body.error);
  return body;
}

/** A `get` whose answer, or failure, is null if a later request was made through it meanwhile. */
export function newestOnly() {
  let newest = 0;
  return async (path, parameters) => {
    const mine = ++newest;
    try {
      const body = await get(path, parameters);
      return mine === newest ? body : null;
    } catch (error) {
      if (mine === newest) throw error;
      return null;
    }
  };
}

/**
 * Runs `work` when asked, unless it is still running or resting. It rests for `restMs`, and longer
 * after a slow run, so that a busy station or a slow browser gets time to breathe.
 */
export function atMostEvery(restMs, work) {
  let due = 0;
  return async (...parameters) => {
    const start = performance.now();
    if (start < due) return;
    due = Infinity;
    try {
      await work(...parameters);
    } catch (error) {
      // The banner tells of a daemon that is gone, and the next turn tries again.
      console.warn(error);
    } finally {
      const end = performance.now();
      due = end + Math.min(Math.max(restMs, end - start), 3 * restMs);
    }
  };
}
