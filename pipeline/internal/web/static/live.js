// Keeps the page up to date, and says so when it is not.

import { request } from "./api.js";
import { morph } from "./morph.js";
import { formatTime, localise } from "./time.js";

const refreshIntervalMS = 1000;
// After this long without an update the page says that it is not live. It allows for a few failed refreshes.
const staleAfterMS = 5000;
// A refresh that hangs is given up after this long, so that the next one can be tried.
const refreshTimeoutMS = 10000;
// A press pauses the updates for at most this long.
const maxPressMS = 1000;

let updated = new Date();
let failure = "";
let pressedAt = -Infinity;
let lastRequested = 0;
let lastApplied = 0;

// refresh fetches the page again. It never throws.
export async function refresh() {
  const number = ++lastRequested;
  try {
    const html = await request(location.pathname + location.search, {}, refreshTimeoutMS);
    // Moving a button while it is pressed would lose the click.
    if (number < lastApplied || performance.now() - pressedAt < maxPressMS) return;
    lastApplied = number;
    apply(new DOMParser().parseFromString(html, "text/html"));
    updated = new Date();
    failure = "";
  } catch (error) {
    failure = error.message;
  }
}

function apply(fresh) {
  const live = fresh.getElementById("live");
  if (!live) throw new Error("something other than the daemon answers: reload the page");
  const upgraded = fresh.documentElement.dataset.edition !== document.documentElement.dataset.edition;
  if (upgraded && !document.querySelector("dialog[open]")) location.reload();
  localise(live);
  morph(document.getElementById("live"), live);
  document.title = fresh.title;
}

// showAge judges by the time since the last update, and not by errors. That also
// detects a daemon that hangs, and a tablet that was asleep.
function showAge() {
  const lost = Date.now() - updated > staleAfterMS;
  const banner = document.getElementById("lost");
  const text = `Not live: ${failure || "the daemon does not answer"}. What you see is from ${formatTime(updated)}.`;
  if (lost && banner.textContent !== text) banner.textContent = text;
  if (lost) document.title = "Not live · cutwatch";
  banner.hidden = !lost;
  document.body.classList.toggle("lost", lost);
  document.getElementById("updated").textContent = `${lost ? "Last update" : "Live"} ${formatTime(updated)}`;
}

export async function keepLive() {
  addEventListener("pointerdown", () => (pressedAt = performance.now()));
  for (const release of ["pointerup", "pointercancel"]) addEventListener(release, () => (pressedAt = -Infinity));
  setInterval(showAge, refreshIntervalMS);
  for (;;) {
    showAge();
    await new Promise((resume) => setTimeout(resume, refreshIntervalMS));
    await refresh();
  }
}
