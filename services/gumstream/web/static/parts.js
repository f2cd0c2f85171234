// Pieces that several views share.

import { changed, current, link } from "./address.js";
import { length, moment } from "./clock.js";
import { h } from "./dom.js";

export const notices = (list) =>
  h(
    "div.notices",
    list.map(({ level, title, text }) =>
      h(`p.notice.${level}`, h("strong", title), h("span", text)),
    ),
  );

export const chip = ({ level, title, text }) => h(`span.chip.${level}`, { title: text }, title);

export const badge = (state, count) =>
  h(`span.state.${state}`, [count, state.replace("_", " ")].filter(Boolean).join(" "));

export const swatch = (colour) =>
  h("i.swatch", { style: `background: var(--band-${colour % 12})` });

/** The id lets the panel, and any chart in it, outlast each redrawing. */
export const panel = (id, title, caption, ...content) =>
  h("section.panel", { id }, h("header", h("h2", title), h("span.muted", caption)), content);

export const table = (headings, rows) =>
  h("div.scroll", h("table", h("thead", h("tr", headings)), h("tbody", rows)));

/** These come and go, and as sentences would make the whole view jump. */
const isPassing = ({ level }) => level === "note";

/** The heading of a device and of its outputs, with all that puts its figures in doubt. */
export function heading(view) {
  const chain = view.chain && ` · ${view.chain} · version ${view.version}`;
  const firing = view.alerts.filter((alert) => alert.end === null);
  const asNotice = ({ title, message, since }) => ({
    level: "bad",
    title,
    text: `since ${moment(since, view.time)}: ${message}`,
  });
  return [
    h(
      "div.heading",
      h("h1", view.device),
      badge(view.state),
      h("span.muted.grow", view.site, chain),
      h("span.chips", view.notices.filter(isPassing).map(chip)),
      (view.timeline || view.problem) && controls(view),
    ),
    notices([
      ...firing.slice(0, 3).map(asNotice),
      ...view.notices.filter((each) => !isPassing(each)),
    ]),
  ];
}

function controls({ span, spans }) {
  const choice = (key, value, chosen, text) =>
    h("a", { href: changed(key, value), "aria-current": chosen && "true" }, text);
  const log = isLog();
  const finder = { name: "output", placeholder: "Go to output", "aria-label": "Go to output" };
  return h(
    "div.controls",
    h("form", h("input", { ...finder, autocomplete: "off", size: 12 })),
    h(
      "nav.choices",
      spans.map((each) => choice("span", each, each === span, length(each))),
    ),
    h("nav.choices", choice("scale", null, !log, "linear"), choice("scale", "log", log, "log")),
  );
}

export const isLog = () => current().get("scale") === "log";

/** Figures are greyed unless the device is live. */
export const figures = ({ state }, ...content) =>
  h(state === "live" ? "div.stack.figures" : "div.stack.figures.old", content);

export function alertTable(alerts, now, withDevice) {
  if (!alerts.length) return h("p.muted", "None.");
  const row = ({ device, title, message, since, end }) =>
    h(
      end === null ? "tr.firing" : "tr.resolved",
      h(
        "td",
        chip(
          end === null ? { level: "bad", title: "firing" } : { level: "note", title: "resolved" },
        ),
      ),
      withDevice && h("td.name", device ? h("a", { href: link({ device }) }, device) : "services"),
      h("td.prose", h("strong", title), " ", message),
      h("td.time", moment(since, now)),
      h("td.time", end !== null && moment(end, now)),
    );
  const names = ["", withDevice && "Device", "What", "Since", "Until"].filter(
    (name) => name !== false,
  );
  return table(
    names.map((name) => h("th", name)),
    alerts.map(row),
  );
}

/** Says how the seconds of history are gathered, or that they are still being read. */
export const stepCaption = ({ timeline: { width, complete } }, how) =>
  complete ? `${how} in each ${width === 1 ? "second" : `${width} s`}` : "reading the history…";
