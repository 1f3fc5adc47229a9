// Keeps the page up to date, and says so when it is not.

import { request } from "./api.js";
import { morph } from "./morph.js";
import { clock, localise } from "./time.js";

const everyMS = 1000;
const lostAfterMS = 5000;
const patienceMS = 10000;
const longestPressMS = 1000;

let updated = new Date();
let failure = "";
let pressedAt = -Infinity;
let asked = 0;
let applied = 0;

// refresh fetches the page again. It never throws.
export async function refresh() {
  const number = ++asked;
  try {
    const html = await request(location.pathname + location.search, {}, patienceMS);
    // Moving a button while it is pressed would lose the click.
    if (number < applied || performance.now() - pressedAt < longestPressMS) return;
    applied = number;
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

// Going by the age of what is shown also catches a daemon that hangs, and a tablet that slept.
function showAge() {
  const lost = Date.now() - updated > lostAfterMS;
  const banner = document.getElementById("lost");
  const text = `Not live: ${failure || "the daemon does not answer"}. What you see is from ${clock(updated)}.`;
  if (lost && banner.textContent !== text) banner.textContent = text;
  if (lost) document.title = "Not live · cutwatch";
  banner.hidden = !lost;
  document.body.classList.toggle("lost", lost);
  document.getElementById("updated").textContent = `${lost ? "Last update" : "Live"} ${clock(updated)}`;
}

export async function keepLive() {
  addEventListener("pointerdown", () => (pressedAt = performance.now()));
  for (const release of ["pointerup", "pointercancel"]) addEventListener(release, () => (pressedAt = -Infinity));
  setInterval(showAge, everyMS);
  for (;;) {
    showAge();
    await new Promise((resume) => setTimeout(resume, everyMS));
    await refresh();
  }
}
