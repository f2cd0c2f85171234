// Draws each answer, and says so plainly when there is none.

import { changed, link } from "./address.js";
import { moment } from "./clock.js";
import { h, patch } from "./dom.js";
import { notices } from "./parts.js";
import { poll } from "./poll.js";
import { alertsView } from "./views/alerts.js";
import { deviceView, unknownView } from "./views/device.js";
import { fleetView } from "./views/fleet.js";
import { outputView } from "./views/output.js";

const VIEWS = {
  fleet: fleetView,
  alerts: alertsView,
  device: deviceView,
  output: outputView,
  unknown: unknownView,
};

const [bar, outage, main] = ["bar", "outage", "view"].map((id) => document.getElementById(id));
let [shown, updated] = ["", null];

function show(view) {
  const place = [view.output, view.device, view.kind === "alerts" && "Alerts"].filter(Boolean);
  const title = `${view.firing ? `(${view.firing}) ` : ""}${[...place, "gumstream"].join(" · ")}`;
  if (document.title !== title) document.title = title;
  patch(bar, header(view));
  const content = h("div.stack", { id: `${view.kind}-view` }, VIEWS[view.kind](view));
  patch(main, [notices(view.services), content]);
  if (place.join("/") !== shown) scrollTo(0, 0);
  [shown, updated] = [place.join("/"), view.time];
  outage.hidden = true;
  document.body.classList.remove("cut-off");
}

function fail(cause) {
  const age = updated ? ` Nothing below is newer than ${moment(updated, Date.now() / 1000)}.` : "";
  patch(outage, [h("strong", "Not live. "), h("span", `${cause}.${age} Trying again.`)]);
  outage.hidden = false;
  document.body.classList.add("cut-off");
}

function header({ kind, device, output, firing, time }) {
  const trail = [
    h("a", { href: link() }, "Devices"),
    device !== undefined && h("a", { href: link({ device }) }, device),
    kind === "output" && h("span", output),
  ];
  return [
    h(
      "a.brand",
      { href: link() },
      h("img", { src: "static/icon.svg", alt: "" }),
      h("b", "gumstream"),
    ),
    h("nav.trail", trail),
    h(
      `a.chip.${firing ? "bad" : "note"}`,
      { id: "firing", href: link({ alerts: "" }) },
      firing ? `${firing} alert${firing > 1 ? "s" : ""}` : "Alerts",
    ),
    h("span.updated", { title: "When the page was last updated" }, moment(time, time)),
  ];
}

const ask = poll(show, fail);

addEventListener("hashchange", ask);
main.addEventListener("input", ({ target }) => {
  if (target.name !== "find") return;
  history.replaceState(null, "", changed("find", target.value || null));
  ask();
});
main.addEventListener("submit", (event) => {
  event.preventDefault();
  const output = event.target.elements.output.value.trim();
  if (output) location.hash = changed("output", output);
  event.target.reset();
});
