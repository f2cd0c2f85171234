// One device: U of every output now, and U, noise and temperature over time.

import { link } from "../address.js";
import { chart } from "../chart.js";
import { h } from "../dom.js";
import { alertTable, figures, heading, panel, stepCaption, swatch, table } from "../parts.js";
import { barPlot, expandedPlot, noisePlot, temperaturePlot } from "../plots.js";

export const unknownView = ({ device }) => [
  h("div.heading", h("h1", device)),
  h("p.muted", "Redis holds no device of this name. It appears here as soon as it publishes."),
];

export const deviceView = (view) => [
  heading(view),
  view.timeline && figures(view, h("div.tiles", view.tiles.map(tile)), plots(view)),
  h(
    "div.grid",
    view.timeline &&
      figures(view, panel("bands", "Bands", "each one's output with the largest U", bands(view))),
    panel("alerts", "Alerts", "active and past", alertTable(view.alerts, view.time, false)),
  ),
  panel(
    "details",
    "Device",
    "",
    h(
      "dl",
      view.details.map(([name, text]) => h("div", h("dt", name), h("dd", text))),
    ),
  ),
];

const tile = ({ name, text, caption }) =>
  h("div.panel.tile", h("h2", name), h("p.big", text), h("p.muted", caption));

const legend = (series) =>
  h(
    "p.legend",
    series.map(({ name, colour }) => h("span", swatch(colour), name)),
  );

function plots(view) {
  const units = view.now.map((bars, number) => {
    const past = view.past[number];
    const each =
      bars.run > 1
        ? `each bar is the largest of ${bars.run} outputs`
        : "choose a bar for its budget";
    return [
      panel(
        `now-${number}`,
        "U of every output now",
        `${view.confidence}; ${each}`,
        legend(bars.series),
        chart(barPlot(view.device, bars), "U of every output", "bars"),
      ),
      panel(
        `past-${number}`,
        "U by band",
        stepCaption(view, "largest"),
        legend(past.lines),
        chart(expandedPlot(view, past), "U by band over time"),
      ),
    ];
  });
  const temperature = view.temperature.some((reading) => reading !== null)
    ? chart(temperaturePlot(view, view.temperature), "Temperature over time", "low")
    : h("p.muted.blank", "No reading was in use in this time.");
  return h(
    "div.grid",
    units,
    panel(
      "noise",
      "Noise",
      `standard deviation; ${stepCaption(view, view.timeline.width > 1 ? "noisiest second" : "mean")}`,
      chart(noisePlot(view, view.noise), "Noise over time", "low"),
    ),
    panel("temperature", "Temperature", stepCaption(view, "mean"), temperature),
  );
}

function bands({ device, bands }) {
  const row = ({ name, colour, output, result, U, k, source, share }) =>
    h(
      "tr",
      h("td.wide", swatch(colour), name),
      h("td", h("a", { href: link({ device, output }) }, output)),
      h("td.number.wide", result),
      h("td.number", h("strong", U)),
      h("td.number.wide", k),
      h("td.name", source),
      h("td.number", share),
    );
  const headings = [
    h("th.wide", "Band"),
    h("th", "Output"),
    h("th.number.wide", "Value"),
    h("th.number", "U"),
    h("th.number.wide", "k"),
    h("th", "Main source"),
    h("th.number", "Share"),
  ];
  return table(headings, bands.map(row));
}
