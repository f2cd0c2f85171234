// Unix seconds, in the browser's time zone.

/** `2026-03-01 14:05:09.250`, at the zone's offset as of `then`, so that no plot folds back. */
export function stamp(seconds, then = seconds) {
  const offset = 60 * new Date(1000 * then).getTimezoneOffset();
  const date = new Date(1000 * (seconds - offset));
  return Number.isNaN(+date) ? "" : date.toISOString().slice(0, -1).replace("T", " ");
}

/** The time of day, with its date unless that is the date of `now`. */
export function moment(seconds, now) {
  const [date, time = "?"] = stamp(seconds).slice(0, -4).split(" ");
  return stamp(now).startsWith(date) ? time : `${date} ${time}`;
}

export const length = (seconds) => (seconds < 3600 ? `${seconds / 60} min` : `${seconds / 3600} h`);
