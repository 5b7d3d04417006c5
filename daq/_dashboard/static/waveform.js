// The naive reading and the reconstruction with its band. Zooming fetches the samples in view.

import { newestOnly } from "./api.js";
import { el, fill, panel } from "./dom.js";
import { count, over, percent, prefixOf } from "./format.js";
import { axis, band, line, plot } from "./plot.js";

const POINTS = 2000;

/** `hold` is called on a zoom, so that the next result does not replace the one being studied. */
export function waveformPanel(hold) {
  const [title, caption] = [el("span"), el("span.muted")];
  const chart = plot("", { onZoom });
  const node = panel(".waveform", title, caption, chart.node);
  const request = newestOnly();
  let result = null;
  let view = 0; // plotly keeps the user's zoom until this changes

  const timeScale = () => prefixOf(result.samples / result.sample_rate_hz / 2);

  async function load(part = {}) {
    try {
      const data = await request(`results/${result.id}/waveform`, { points: POINTS, ...part });
      if (!data) return;
      const samples = `${count(data.stop - data.start)} samples`;
      fill(title, data.estimate ? "Reconstructed input" : "Samples as read");
      fill(
        caption,
        data.decimated ? `${samples}, peaks kept; drag to zoom in` : `${samples}, all drawn`,
      );
      const [scale, revision] = [timeScale(), `${result.id} ${view}`];
      await chart.draw(() => figure(data, scale, revision));
    } catch (error) {
      fill(title, "Samples");
      fill(caption);
      chart.say(error.message);
    }
  }

  function onZoom(range) {
    if (!range) return load();
    hold();
    const [from, to] = range.map((time) => time * timeScale()[1] * result.sample_rate_hz);
    const start = Math.min(Math.max(Math.floor(from), 0), result.samples - 1);
    load({ start, stop: Math.min(Math.max(Math.ceil(to), start) + 1, result.samples) });
  }

  function show(next) {
    result = next;
    node.hidden = !result.samples;
    return node.hidden || load();
  }

  function resetZoom() {
    view += 1;
    if (result) show(result);
  }

  node.hidden = true;
  return { node, show, resetZoom, close: chart.close };
}

function figure(data, [prefix, factor], uirevision) {
  const time = (curve) => curve.time_s.map((seconds) => seconds / factor);
  const curve = (name, source, ...look) =>
    source && line(name, time(source), source.value, ...look);
  const xaxis = axis(`time / ${prefix}s`);
  if (!data.estimate) {
    const layout = { uirevision, xaxis, yaxis: axis(over("reading", data.unit)) };
    return { traces: [curve("As read", data.naive, "naive")], layout };
  }
  // The band is mostly too narrow to see around the signal, so it is drawn again around zero.
  const expandedU = data.expanded_u.value;
  const below = { yaxis: "y2", showlegend: false };
  const traces = [
    curve("Naive reading", data.naive, "naive", { width: 1.2 }),
    band(`± U (${percent(data.coverage)})`, [[time(data.band), data.band.lower, data.band.upper]], {
      legendgroup: "band",
      legendrank: 1001,
    }),
    curve("Estimate", data.estimate, "accent", { width: 2 }),
    curve(
      "Truth",
      data.truth,
      "truth",
      { width: 1.2, dash: "dot" },
      { legendgroup: "truth", legendrank: 1002 },
    ),
    band("± U", [[time(data.expanded_u), expandedU.map((u) => -u), expandedU]], {
      ...below,
      legendgroup: "band",
    }),
    curve(
      "U",
      data.expanded_u,
      "accent",
      { width: 0 },
      { ...below, legendgroup: "band", hovertemplate: "%{y:.2g}" },
    ),
    curve(
      "Truth − estimate",
      data.error,
      "truth",
      { width: 1 },
      { ...below, legendgroup: "truth", hovertemplate: "%{y:.2g}" },
    ),
  ];
  const layout = {
    uirevision,
    hoversubplots: "axis",
    xaxis: { ...xaxis, anchor: "y2" },
    yaxis: axis(over("input", data.unit), { domain: [0.32, 1] }),
    yaxis2: axis(data.error ? "error and ± U" : "± U", { domain: [0, 0.26], nticks: 5 }),
  };
  return { traces: traces.filter(Boolean), layout };
}
