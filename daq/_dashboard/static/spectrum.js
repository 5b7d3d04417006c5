// The sensor's response above the signal's spectrum, with the calibrated band and the cutoff.

import { newestOnly } from "./api.js";
import { el, fill, panel } from "./dom.js";
import { over, withPrefix } from "./format.js";
import { axis, colour, line, plot, stripe } from "./plot.js";

const POINTS = 600;
// Above the cutoff the estimate's spectrum falls without end, and would squeeze all the rest.
const DECADES_BELOW_NAIVE = 1;

export function spectrumPanel(hold) {
  const [title, caption] = [el("span"), el("span.muted")];
  const chart = plot("", { onZoom: (range) => range && hold() });
  const node = panel(".wide.spectrum", title, caption, chart.node);
  const request = newestOnly();
  let result = null;
  let view = 0;

  async function show(next) {
    result = next;
    const data = await (
      result.samples
        ? request(`results/${result.id}/spectrum`, { points: POINTS })
        : Promise.reject()
    ).catch(() => ({})); // the waveform's panel says why there are no samples
    if (!data || result !== next) return;
    node.hidden = !data.naive && !data.amplitude;
    if (node.hidden) return;
    fill(title, data.amplitude ? "Response and spectrum" : "Spectrum");
    fill(caption, data.band_hz && bandText(data.band_hz));
    await chart
      .draw(() => figure(data, `${next.id} ${view}`))
      .catch((error) => chart.say(error.message));
  }

  function resetZoom() {
    view += 1;
    if (result) show(result);
  }

  node.hidden = true;
  return { node, show, resetZoom, close: chart.close };
}

function bandText([low, high]) {
  const from = `from ${withPrefix(low, "Hz")}`;
  return high == null
    ? `response known ${from} up`
    : `calibrated ${from} to ${withPrefix(high, "Hz")}`;
}

function figure(data, uirevision) {
  const curve = (name, source, ...look) =>
    source && line(name, source.frequency_hz, source.value, ...look);
  const traces = [
    curve("Amplitude", data.amplitude, "truth", {}, { yaxis: "y2", showlegend: false }),
    curve("Phase", data.phase_rad, "truth", {}, { yaxis: "y3", showlegend: false }),
    curve("Naive reading", data.naive, "naive", { width: 1.2 }),
    curve("Estimate", data.estimate, "accent"),
  ].filter(Boolean);
  const ends = [traces[0].x[0], traces[0].x.at(-1)];
  const logarithmic = { type: "log", hoverformat: ".4~g" };
  const decades = ends[1] / ends[0] > 100 ? { dtick: 1 } : {};
  const layout = {
    uirevision,
    hoversubplots: "axis",
    shapes: marks(data, ends),
    xaxis: axis("frequency / Hz", {
      ...logarithmic,
      ...decades,
      exponentformat: "SI",
      hoverformat: ".4~s",
    }),
    yaxis: axis(over("spectrum", data.unit), {
      ...logarithmic,
      ...floorOf(data.naive),
      domain: [0, data.amplitude ? 0.48 : 1],
    }),
  };
  if (data.amplitude) {
    layout.yaxis2 = axis("|H / S₀|", {
      ...amplitudeScale(data.amplitude.value),
      domain: [0.74, 1],
    });
    layout.yaxis3 = axis("phase / rad", { hoverformat: ".4~g", nticks: 4, domain: [0.53, 0.69] });
  }
  return { traces, layout };
}

function amplitudeScale(values) {
  const wide = Math.max(...values) > 30 * Math.min(...values);
  return { hoverformat: ".4~g", ...(wide ? { type: "log", dtick: 1 } : { nticks: 5 }) };
}

function floorOf(naive) {
  const positive = naive?.value.filter((value) => value > 0).sort((a, b) => a - b);
  if (!positive?.length) return {};
  const floor = positive[Math.floor(positive.length / 20)] / 10 ** DECADES_BELOW_NAIVE;
  return { autorangeoptions: { clipmin: Math.log10(floor) }, nticks: 6 };
}

function marks({ band_hz: band, cutoff_hz: cutoff }, [lowest, highest]) {
  const shapes = [];
  if (band) {
    const [from, to] = [Math.max(band[0], lowest), Math.min(band[1] ?? Infinity, highest)];
    if (from < to)
      shapes.push(stripe(from, to, "calibrated", { name: "Calibrated band", showlegend: true }));
  }
  if (cutoff) {
    const look = {
      type: "line",
      layer: "above",
      line: { color: colour("bad"), width: 1.2, dash: "dash" },
    };
    shapes.push(
      stripe(cutoff, cutoff, "bad", {
        ...look,
        name: `Cutoff, ${withPrefix(cutoff, "Hz")}`,
        showlegend: true,
      }),
    );
  }
  return shapes;
}
