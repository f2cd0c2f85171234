// The figures that the charts draw. Numbers come scaled to the prefix of their axis's unit.

import { link } from "./address.js";
import { stamp } from "./clock.js";
import { isLog } from "./parts.js";

const MOST_MARKS = 24;
const MOST_LABELS = 3;
const SHORTEST_SECONDS = 30;

const style = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const band = (colour) => style(`--band-${colour % 12}`);
const rem = () => parseFloat(style("font-size"));

/** Plotly reads a little HTML in every text. */
const literal = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function layout(unit, y, x) {
  const axis = {
    gridcolor: style("--grid"),
    linecolor: style("--line"),
    fixedrange: true,
    zeroline: false,
  };
  const font = { family: style("font-family"), size: 0.8 * rem(), color: style("--muted") };
  const suffix = unit && ` ${literal(unit)}`;
  return {
    font,
    margin: { l: 4.6 * rem(), r: 0.6 * rem(), t: 0.6 * rem(), b: 1.8 * rem() },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    dragmode: false,
    hovermode: "x unified",
    hoverlabel: {
      bgcolor: style("--panel"),
      bordercolor: style("--line"),
      font: { ...font, color: style("--text") },
    },
    xaxis: { ...axis, showline: true, spikecolor: style("--muted"), spikethickness: 1, ...x },
    yaxis: {
      ...axis,
      ticksuffix: suffix,
      exponentformat: "e",
      automargin: true,
      nticks: 6,
      ticklabelstandoff: 4,
      ...y,
    },
  };
}

/** The axis for U or noise, which are read to two digits. It leaves room for the alerts' names. */
function sizes(values) {
  const positive = values.filter((value) => value > 0);
  const [least, most] = positive.length ? [Math.min(...positive), Math.max(...positive)] : [1, 1];
  if (!isLog()) return { hoverformat: ".2r", type: "linear", range: [0, 1.2 * most] };
  const top = Math.ceil(Math.log10(most) + 0.1);
  // An output that no error reaches would otherwise squeeze the rest into a line.
  const foot = Math.max(Math.floor(Math.log10(least) - 0.1), top - 7);
  const ticks = { tickformat: "~g", dtick: top - foot > 2 ? 1 : "D2" };
  return { hoverformat: ".2r", type: "log", range: [foot, top], ...ticks };
}

const line = (x, y, name, color, more) => ({
  type: "scatter",
  mode: "lines",
  x,
  y,
  name: literal(name),
  line: { color, width: 1.8, simplify: false },
  ...more,
});

/** A line needs two points, so one between two pauses is drawn as a dot. */
function dots({ x, y, line: { color } }) {
  const lone = [...y.keys()].filter(
    (n) => y[n] !== null && (y[n - 1] ?? null) === null && (y[n + 1] ?? null) === null,
  );
  const [xs, ys] = [x, y].map((values) => lone.map((n) => values[n]));
  return lone.length
    ? [
        {
          type: "scatter",
          mode: "markers",
          x: xs,
          y: ys,
          marker: { color, size: 5 },
          hoverinfo: "skip",
        },
      ]
    : [];
}

/** The area between two lines, as a closed shape for each stretch between pauses. */
function area(x, low, high, color) {
  const shape = { x: [], y: [] };
  let run = [];
  for (const n of [...x.keys(), x.length]) {
    if (Number.isFinite(low[n]) && Number.isFinite(high[n])) run.push(n);
    else if (run.length) {
      const back = [...run].reverse();
      shape.x.push(...[...run, ...back, run[0]].map((m) => x[m]), null);
      shape.y.push(...run.map((m) => high[m]), ...back.map((m) => low[m]), high[run[0]], null);
      run = [];
    }
  }
  const edge = { color: `${color}99`, width: 1, simplify: false };
  return {
    type: "scatter",
    mode: "lines",
    name: "interval",
    ...shape,
    fill: "toself",
    fillcolor: `${color}40`,
    line: edge,
    hoverinfo: "skip",
  };
}

/** A tick along the foot of the plot wherever windows were flagged. */
function flagged(x, flags) {
  const places = [...flags.keys()].filter((n) => flags[n].length);
  if (!places.length) return [];
  return {
    type: "scatter",
    mode: "markers",
    name: "flags",
    yaxis: "y2",
    x: places.map((n) => x[n]),
    y: places.map(() => 0.02),
    text: places.map((n) => literal(flags[n].join(", ").replaceAll("_", " "))),
    hoverinfo: "text",
    marker: { symbol: "triangle-up", size: 7, color: style("--warn") },
  };
}

const FOOT = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };

/** Each alert shades the time from its cause to its end. `place` turns seconds into x. */
function marks(alerts, start, end, place) {
  const within = alerts
    .filter((alert) => alert.since <= end && (alert.end ?? end) >= start)
    .slice(0, MOST_MARKS);
  const color = style("--bad");
  const from = ({ since }) => Math.max(since, start);
  const shapes = within.flatMap((alert) => {
    const whole = {
      xref: "x",
      yref: "paper",
      y0: 0,
      y1: 1,
      layer: "below",
      x0: place(from(alert)),
    };
    const shade = {
      ...whole,
      type: "rect",
      x1: place(Math.min(alert.end ?? end, end)),
      fillcolor: color,
      opacity: 0.09,
      line: { width: 0 },
    };
    const onset = {
      ...whole,
      type: "line",
      x1: whole.x0,
      line: { color, width: 1.5, dash: "dot" },
    };
    return alert.since < start ? [shade] : [shade, onset];
  });
  const named = within.slice(0, MOST_LABELS);
  const near = (one, other) => Math.abs(from(one) - from(other)) < 0.4 * (end - start);
  const rows = [];
  for (const alert of named) {
    const taken = rows.filter((_, n) => near(alert, named[n]));
    rows.push([...named.keys()].find((row) => !taken.includes(row)));
  }
  const annotations = named.map((alert, n) => ({
    text: literal(alert.title),
    x: place(from(alert)),
    xanchor: from(alert) > start + 0.7 * (end - start) ? "right" : "left",
    yref: "paper",
    y: 1,
    yanchor: "top",
    yshift: -1.1 * rem() * rows[n],
    showarrow: false,
    font: { color },
    bgcolor: `${style("--panel")}b0`,
  }));
  return { shapes, annotations };
}

/** `traces(x)` over a view's span of history. */
function overTime({ timeline, span, alerts }, unit, y, traces) {
  const { times, width } = timeline;
  // In whole steps, so that a long span is seldom drawn anew.
  const end = width * Math.ceil(timeline.end / width);
  const start = Math.max(end - span, Math.min(times[0] ?? end, end - SHORTEST_SECONDS));
  const place = (seconds) => (seconds === null ? null : stamp(seconds, end));
  const tickformat = end - start > 600 ? "%H:%M" : "%H:%M:%S";
  const x = {
    type: "date",
    range: [place(start), place(end)],
    tickformat,
    hoverformat: "%Y-%m-%d %H:%M:%S",
    nticks: innerWidth < 640 ? 4 : 6,
    tickangle: 0,
  };
  return {
    data: traces(times.map(place)).flat(),
    layout: { ...layout(unit, y, x), ...marks(alerts, start, end, place), yaxis2: FOOT },
  };
}

const withDots = (trace) => [trace, ...dots(trace)];

export const expandedPlot = (view, { unit, lines }) =>
  overTime(view, unit, sizes(lines.flatMap(({ values }) => values)), (x) => [
    ...lines.map(({ name, colour, values }) => withDots(line(x, values, name, band(colour)))),
    flagged(x, view.timeline.flags),
  ]);

export const noisePlot = (view, { unit, values }) =>
  overTime(view, unit, sizes(values), (x) => withDots(line(x, values, "noise", style("--text"))));

export function temperaturePlot(view, values) {
  // At least a kelvin either way, or a sensor's last digit would look like weather.
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const room = Math.max(0.08 * (high - low), 1 - (high - low) / 2);
  const y = { hoverformat: ".1f", range: [low - room, high + room] };
  return overTime(view, "°C", y, (x) => withDots(line(x, values, "temperature", style("--warn"))));
}

export const rangePlot = (view, { unit, colour, low, high }) =>
  overTime(view, unit, {}, (x) => [
    area(x, low, high, band(colour)),
    line(x, high, "highest", band(colour)),
    line(x, low, "lowest", band(colour)),
  ]);

export function barPlot(device, { unit, series }) {
  let count = 0;
  const data = series.map(({ name, colour, outputs, values, results }) => ({
    type: "bar",
    name: literal(name),
    x: outputs.map(() => count++),
    y: values,
    hovertext: outputs.map((output, n) => literal(`${output}: ${results[n]}`)),
    hoverinfo: "text",
    customdata: outputs.map((output) => link({ device, output })),
    marker: { color: band(colour) },
  }));
  const few = count <= 12;
  const named = few ? data : data.filter(({ x, name }) => (60 * x.length) / count >= name.length);
  const ticks = {
    tickvals: named.flatMap(({ x }) => (few ? x : (x[0] + x.at(-1)) / 2)),
    ticktext: few
      ? series.flatMap(({ outputs }) => outputs.map(literal))
      : named.map(({ name }) => name),
  };
  const spare = Math.max(5 - count, 0) / 2;
  const x = {
    ...ticks,
    showgrid: false,
    automargin: true,
    range: [-0.6 - spare, count - 0.4 + spare],
  };
  const bars = { hovermode: "x", barmode: "overlay", bargap: count > 160 ? 0 : 0.2 };
  return { data, layout: { ...layout(unit, sizes(data.flatMap(({ y }) => y)), x), ...bars } };
}

/** `traces(x)` over an output's last windows, which may be far less than a millisecond apart. */
function overWindows({ windows: { times }, alerts }, unit, traces) {
  const [start, end] = [times[0], times.at(-1)];
  const [factor, ticksuffix] = end - start < 2 ? [1000, " ms"] : [1, " s"];
  const place = (seconds) => (seconds === null ? null : factor * (seconds - end));
  const x = {
    type: "linear",
    ticksuffix,
    hoverformat: ".4~r",
    ...(start < end && { range: [place(start), 0] }),
  };
  return {
    data: traces(times.map(place)).flat(),
    layout: { ...layout(unit, {}, x), ...marks(alerts, start, end, place), yaxis2: FOOT },
  };
}

export function valuePlot(view) {
  const { unit, values, low, high, results, flags } = view.windows;
  const [color, hover] = [
    band(view.band.colour),
    { text: results.map(literal), hoverinfo: "x+text" },
  ];
  return overWindows(view, unit, (x) => [
    area(x, low, high, color),
    withDots(line(x, values, "value", color, hover)),
    flagged(x, flags),
  ]);
}

export function intervalPlot(view) {
  const { unit, low, high } = view.windows.about;
  const [color, yhoverformat] = [band(view.band.colour), "+.2r"];
  const figure = overWindows(view, unit, (x) => [
    area(x, low, high, color),
    withDots(line(x, high, "above", color, { yhoverformat })),
    withDots(line(x, low, "below", color, { yhoverformat })),
  ]);
  Object.assign(figure.layout.yaxis, {
    zeroline: true,
    zerolinecolor: style("--muted"),
    rangemode: "tozero",
  });
  return figure;
}
