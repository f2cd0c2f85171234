// A chart that follows its size and the colour scheme, and frees what it holds when it goes.

import { h } from "./dom.js";

const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, typesetMath: false };
const darkness = matchMedia("(prefers-color-scheme: dark)");
let loading;

/** The library is large, and the fleet's view does without it. */
function library() {
  loading ??= new Promise((resolve, reject) => {
    const script = h("script", { src: "static/plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      script.remove();
      loading = undefined;
      reject();
    };
    document.head.append(script);
  });
  return loading;
}

class LiveChart extends HTMLElement {
  #plot = null;
  #drawn = "";
  #resizing = null;

  connectedCallback() {
    this.#resizing = new ResizeObserver(() => this.#draw());
    this.#resizing.observe(this);
  }

  disconnectedCallback() {
    this.#resizing.disconnect();
    if (this.#plot) window.Plotly.purge(this.#plot);
    this.#plot = null;
  }

  show(figure) {
    this.figure = figure;
    this.#draw();
  }

  async #draw() {
    const plotly = await library().catch(() => null); // tried again with the next figure
    const { clientWidth: width, clientHeight: height } = this;
    if (!plotly || !this.isConnected || !width) return;
    const text = JSON.stringify([this.figure, width, height, darkness.matches]);
    if (text === this.#drawn) return;
    this.#drawn = text;
    const [{ data, layout }] = JSON.parse(text); // a copy, as the library writes into it
    const first = !this.#plot;
    const plot = (this.#plot ??= this.appendChild(h("div")));
    plotly.react(plot, data, { ...layout, width, height }, CONFIG);
    if (first) {
      plot.on("plotly_click", ({ points: [point] }) => {
        if (point.customdata) location.hash = point.customdata;
      });
    }
  }
}

customElements.define("live-chart", LiveChart);

/** `figure` is plotly's `{ data, layout }`. A point's `customdata` is where a click on it leads. */
export function chart(figure, label, size = "plain") {
  const element = h(`live-chart.${size}`, { role: "img", "aria-label": label });
  element.figure = figure;
  return element;
}
