// Times are shown in the browser's zone, since a daemon often runs in UTC.

const timeOnly = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const dateAndTime = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });

// formatTime includes the date unless it is today.
export function formatTime(date) {
  return (date.toDateString() === new Date().toDateString() ? timeOnly : dateAndTime).format(date);
}

export function localise(root) {
  for (const time of root.querySelectorAll("time")) time.textContent = formatTime(new Date(time.dateTime));
}
