// The part of the address after "#" says what is shown, so that a reload or a bookmark keeps it.

const CARRIED = ["span", "scale"];

export const current = () => new URLSearchParams(location.hash.slice(1));

/** Another view, with the choices that hold from one to the next. */
export function link(keys = {}) {
  const carried = [...current()].filter(([key]) => CARRIED.includes(key));
  return `#${new URLSearchParams([...Object.entries(keys), ...carried])}`;
}

/** This view with one key changed, or without it where `value` is null. */
export function changed(key, value) {
  const keys = current();
  if (value === null) keys.delete(key);
  else keys.set(key, value);
  return `#${keys}`;
}
