// Keeps the screen on, since a display that sleeps shows no alarm.

/** @type {WakeLockSentinel | null} */
let lock = null;
let asking = false;

/** False when the browser has no wake lock, as over plain HTTP from another machine, or refuses it. */
export let staysAwake = true;

async function hold() {
  if (asking || document.hidden || (lock && !lock.released)) return;
  asking = true;
  try {
    lock = await navigator.wakeLock.request("screen");
    lock.addEventListener("release", () => setTimeout(hold, 1000));
    staysAwake = true;
  } catch {
    staysAwake = false;
  }
  asking = false;
}

/** A browser drops the lock when the page is hidden, and some grant it only after a press. */
export function keepAwake() {
  document.addEventListener("visibilitychange", hold);
  addEventListener("click", hold);
  hold();
}
