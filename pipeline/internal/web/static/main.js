import { wireActions } from "./actions.js";
import { keepLive } from "./live.js";
import { localise } from "./time.js";

localise(document);
wireActions();
if ("live" in document.body.dataset) keepLive();

// The field has the browser's time, and the daemon wants one with its zone.
document.getElementById("until")?.addEventListener("submit", (event) => {
  event.preventDefault();
  location.search = new URLSearchParams({ to: new Date(event.target.elements.until.value).toISOString() });
});
