import { wireActions } from "./actions.js";
import { keepLive } from "./live.js";
import { localise } from "./time.js";

localise(document);
wireActions();
if ("live" in document.body.dataset) keepLive();

// The field holds a local time without a zone, and the daemon needs an absolute time.
document.getElementById("until")?.addEventListener("submit", (event) => {
  event.preventDefault();
  location.search = new URLSearchParams({ to: new Date(event.target.elements.until.value).toISOString() });
});
