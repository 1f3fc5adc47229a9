// Times are shown in the browser's zone, since a daemon often runs in UTC.

const ofDay = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const withDay = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });

// Any day but today is named.
export function clock(date) {
  return (date.toDateString() === new Date().toDateString() ? ofDay : withDay).format(date);
}

export function localise(root) {
  for (const time of root.querySelectorAll("time")) time.textContent = clock(new Date(time.dateTime));
}
