// A plotly chart in the page's colours. The library is loaded when the first one is drawn.

import { el, fill } from "./dom.js";

const CONFIG = {
  displaylogo: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  showTips: false,
};
const dark = matchMedia("(prefers-color-scheme: dark)");
let library = null;

function loadLibrary() {
  library ??= new Promise((onload, reject) => {
    const onerror = () => {
      library = null;
      reject(new Error("The chart library could not be loaded."));
    };
    document.head.append(el("script", { src: "static/plotly.min.js", onload, onerror }));
  });
  return library;
}

export const colour = (name) =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** plotly reads tags and entities in its labels, so any text from the station passes through here. */
export const literal = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export function axis(title, more = {}) {
  return {
    title: { text: literal(title), standoff: 8, font: { size: 12 } },
    automargin: true,
    exponentformat: "power",
    gridcolor: colour("grid"),
    hoverformat: ".7~g",
    linecolor: colour("line"),
    showline: true,
    zeroline: false,
    ...more,
  };
}

export function line(name, x, y, tone, style = {}, more = {}) {
  return {
    name,
    x,
    y,
    mode: "lines",
    line: { color: colour(tone), width: 1.5, ...style },
    ...more,
  };
}

/** The area between two edges, in one piece for each run of `[x, lower, upper]`. */
export function band(name, runs, more = {}) {
  const around = (forth, back) => [...forth, ...[...back].reverse(), null];
  return {
    name,
    x: runs.flatMap(([x]) => around(x, x)),
    y: runs.flatMap(([, lower, upper]) => around(upper, lower)),
    mode: "none",
    fill: "toself",
    fillcolor: colour("band"),
    hoverinfo: "skip",
    ...more,
  };
}

/** A stripe of the plot's full height. */
export function stripe(x0, x1, tone, more = {}) {
  const look = { fillcolor: colour(tone), line: { width: 0 }, layer: "below" };
  return { type: "rect", yref: "paper", x0, x1, y0: 0, y1: 1, ...look, ...more };
}

function themed(layout) {
  const font = {
    color: colour("muted"),
    family: getComputedStyle(document.body).fontFamily,
    size: 12,
  };
  return {
    font,
    hoverlabel: {
      bgcolor: colour("panel"),
      bordercolor: colour("line"),
      font: { ...font, color: colour("text") },
    },
    // A finger must be able to scroll past a plot. Its buttons turn zooming on.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    hovermode: "x unified",
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", bgcolor: "rgba(0,0,0,0)" },
    margin: { l: 56, r: 8, t: 28, b: 40 },
    modebar: { bgcolor: colour("panel"), color: colour("muted"), activecolor: colour("accent") },
    paper_bgcolor: colour("panel"),
    plot_bgcolor: colour("panel"),
    showlegend: true,
    ...layout,
  };
}

/** `onZoom` is given the new range of x, or null for all of it. */
export function plot(selector, { onZoom, onClick }) {
  const [area, message] = [el(`div.plot${selector}`), el("p.notice", { hidden: "" })];
  let figure = null;

  async function render() {
    await loadLibrary();
    if (!figure || !area.isConnected) return;
    const isNew = !area.data;
    const { traces, layout } = figure();
    const size = { width: area.clientWidth, height: area.clientHeight };
    await Plotly.react(area, traces, themed({ ...layout, ...size }), CONFIG);
    if (!isNew) return;
    area.on("plotly_click", ({ points }) => onClick?.(points));
    area.on("plotly_relayout", (change) => {
      if (change["xaxis.autorange"]) onZoom(null);
      else if (Object.keys(change).some((key) => key.includes("axis")))
        onZoom([...area.layout.xaxis.range]);
    });
  }

  /** `make` gives the traces and layout, and is called again when the colours or the size change. */
  function draw(make) {
    figure = make;
    [area.hidden, message.hidden] = [false, true];
    return render();
  }

  function say(text) {
    figure = null;
    [area.hidden, message.hidden] = [true, false];
    fill(message, text);
  }

  const redraw = () => area.data && render();
  const resizing = new ResizeObserver(redraw);
  resizing.observe(area);
  dark.addEventListener("change", redraw);

  function close() {
    figure = null;
    resizing.disconnect();
    dark.removeEventListener("change", redraw);
    window.Plotly?.purge(area);
  }

  return { node: el("div", area, message), draw, say, close };
}
