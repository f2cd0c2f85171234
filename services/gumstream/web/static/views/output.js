// One output: its value with its interval, its budget as bars and its coherence as a heat map.

import { changed } from "../address.js";
import { chart } from "../chart.js";
import { h } from "../dom.js";
import { chip, figures, heading, panel, stepCaption, table } from "../parts.js";
import { expandedPlot, intervalPlot, rangePlot, valuePlot } from "../plots.js";

export function outputView(view) {
  if (view.problem)
    return [heading(view), h("p.panel", { id: "problem" }, `This device has ${view.problem}`)];
  const { band, windows, method } = view;
  const overWindows = (plot, label) =>
    windows.count ? chart(plot(view), label, "low") : h("p.muted.blank", "No window is stored.");
  const last = windows.count === 1 ? "the last window" : `the last ${windows.count} windows`;
  const overTime = (plot, shown, label) =>
    band.U.lines.length
      ? chart(plot(view, shown), label, "low")
      : h("p.muted.blank", "No history is kept of so many bands.");
  const use = method === "coherence" ? "U = √(Uᵀ H U)" : `not used by the ${method} method`;
  return [
    heading(view),
    figures(
      view,
      result(view),
      h(
        "div.grid",
        panel(
          "value",
          "Value",
          `with its ${view.limits ? "limits" : "±U band"}, in ${last}`,
          overWindows(valuePlot, "Value with its band"),
        ),
        panel(
          "interval",
          "The band, magnified",
          "how far the true value may lie from the value",
          overWindows(intervalPlot, "The band about the value"),
        ),
        panel("budget", "Budget", "each source's share of the variance", budget(view)),
        panel("coherence", "Coherence matrix H", use, coherence(view)),
        panel(
          "range",
          `Values of ${band.name}`,
          stepCaption(view, "lowest and highest"),
          overTime(rangePlot, band, "The band's values over time"),
        ),
        panel(
          "past",
          `U of ${band.name}`,
          stepCaption(view, "largest"),
          overTime(expandedPlot, band.U, "The band's U over time"),
        ),
      ),
    ),
  ];
}

function result({ output, previous, next, result, cover, limits, flags }) {
  const step = (to, sign) => h("a", { href: to && changed("output", to), title: to }, sign);
  return h(
    "section.panel.result",
    h("header", h("h2", output), h("nav.choices", step(previous, "‹"), step(next, "›"))),
    h("p.huge", { id: "result" }, result),
    h("div", h("p.muted", { id: "cover" }, cover), h("p.chips", flags.map(chip))),
    limits && h("p", { id: "limits" }, limits),
  );
}

function budget({ sources, others, band }) {
  const bar = (part) =>
    h(
      "div.bar",
      h("i", {
        style: `width: ${(100 * part).toFixed(1)}%; background: var(--band-${band.colour % 12})`,
      }),
    );
  const row = ({ number, name, stage, kind, shape, u, U, share, part }) =>
    h(
      part ? "tr" : "tr.muted",
      h("td.number.muted", number),
      h("td.name", { title: kind }, name, " ", h("span.muted", stage)),
      h("td.wide", shape),
      h("td.number.wide", u),
      h("td.number", U),
      h("td.number", share),
      h("td.bars", bar(part)),
    );
  const headings = [
    h("th"),
    h("th", "Source"),
    h("th.wide", "Shape"),
    h("th.number.wide", "u"),
    h("th.number", "U"),
    h("th.number", "Share"),
    h("th"),
  ];
  return [
    table(headings, sources.map(row)),
    others && h("p.muted", `${others[0]} smaller sources make up ${others[1]}.`),
  ];
}

function coherence({ coherence: { numbers, rows, omitted }, sources }) {
  if (!rows.length) return h("p.muted.blank", "No source reaches this output.");
  const names = numbers.map((number) => sources.find((source) => source.number === number).name);
  const cell = (value, row, column) => {
    const depth = Math.round(65 * Math.min(Math.sqrt(Math.abs(value)), 1));
    const colour = `color-mix(in srgb, var(${value < 0 ? "--warn" : "--accent"}) ${depth}%, var(--ground))`;
    const text = value.toFixed(2).replace(/^-(?=0\.00)/, "");
    return h(
      "td",
      {
        style: `background: ${colour}`,
        title: `${names[row]} and ${names[column]}: ${value.toFixed(4)}`,
      },
      text,
    );
  };
  const body = rows.map((values, row) =>
    h(
      "tr",
      h("th", h("span.wide", names[row], " "), h("span.muted", numbers[row])),
      values.map((value, column) => cell(value ?? NaN, row, column)),
    ),
  );
  return [
    h("div.heat", table([h("th"), numbers.map((number) => h("th", number))], body)),
    h(
      "p.legend",
      h("span", h("i.swatch", { style: "background: var(--accent)" }), "widens U"),
      h("span", h("i.swatch", { style: "background: var(--warn)" }), "narrows U"),
      omitted > 0 && h("span", `${omitted} smaller sources are left out`),
    ),
  ];
}
