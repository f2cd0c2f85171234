// All devices at a glance.

import { current, link } from "../address.js";
import { h } from "../dom.js";
import { alertTable, badge, chip, panel } from "../parts.js";

const MOST_ALERTS = 3;

export function fleetView({ states, found, cards, alerts, time }) {
  const value = current().get("find");
  const finder = { name: "find", type: "search", placeholder: "Find a device or site", value };
  let remark =
    found > cards.length && `${cards.length} of ${found} are shown, those in trouble first.`;
  if (!states.length)
    remark =
      "No device yet. One appears here as soon as it publishes to gumstream/SITE/DEVICE/frames.";
  else if (!found) remark = "No device or site has that in its name.";
  return [
    h(
      "div.heading",
      h("h1", "Devices"),
      h(
        "span.grow.chips",
        states.map(([state, count]) => badge(state, count)),
      ),
      h("input", { ...finder, "aria-label": finder.placeholder, autocomplete: "off" }),
    ),
    h("div.cards", cards.map(card)),
    remark && h("p.muted", remark),
    alerts.length > 0 && panel("active", "Active alerts", "", alertTable(alerts, time, true)),
  ];
}

function card({
  device,
  site,
  state,
  why,
  notices,
  alerts,
  chain,
  figure,
  noise,
  temperature,
  minute,
}) {
  const trouble = alerts.length || [why, ...notices].some((notice) => notice?.level === "bad");
  const more = alerts.length - MOST_ALERTS;
  return h(
    trouble ? "a.panel.card.trouble" : "a.panel.card",
    { href: link({ device }), "data-device": device },
    h("header", h("h2", device), badge(state)),
    h("p.muted.clipped", [site, chain].filter(Boolean).join(" · ")),
    figure &&
      h(
        state === "live" ? "div.figures" : "div.figures.old",
        h("p.big", figure.text),
        h("p.muted", figure.caption),
        sparkline(minute),
        h("p.pair", h("span", h("span.muted", "noise "), noise), h("span", temperature)),
      ),
    why && h("p.why", why.text),
    h(
      "p.chips",
      alerts.slice(0, MOST_ALERTS).map((title) => h("span.chip.bad.alert", title)),
      more > 0 && h("span.chip.bad", `${more} more`),
      notices.map(chip),
    ),
    !figure && notices.map(({ text }) => h("p.muted.why", text)),
  );
}

/** The largest U in each second of the last minute, from zero up. */
function sparkline(minute) {
  const known = minute.filter(([, expanded]) => expanded !== null);
  const top = Math.max(...known.map(([, expanded]) => expanded)) || 1;
  const points = known.map(([age, u]) => [
    (100 + 100 * age).toFixed(1),
    (30 - (26 * u) / top).toFixed(1),
  ]);
  const foot = points.length
    ? [
        [points.at(-1)[0], 30],
        [points[0][0], 30],
      ]
    : [];
  return h(
    "svg:svg.sparkline",
    { viewBox: "0 0 100 30", preserveAspectRatio: "none" },
    h("svg:title", "The largest U over the last minute"),
    h("svg:polygon", { points: [...points, ...foot].join(" ") }),
    h("svg:polyline", { points: points.join(" ") }),
  );
}
