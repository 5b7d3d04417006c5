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
    const path = `results/${result.id}/spectrum`;
    // If there are no samples, the waveform's panel says why.
    const data = result.samples ? await request(path, { points: POINTS }).catch(() => ({})) : {};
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
  if (high != null) return `calibrated from ${withPrefix(low, "Hz")} to ${withPrefix(high, "Hz")}`;
  return low ? `model, valid from ${withPrefix(low, "Hz")}` : "model, taken as valid throughout";
}

function figure(data, uirevision) {
  const curve = (name, source, ...look) =>
    source && line(name, source.frequency_hz, source.value, ...look);
  const [low, high] = data.band_hz ?? [];
  const isKnown = (_, hz) => hz >= low && hz <= (high ?? Infinity);
  const response = (name, source, yaxis) => [
    curve(name, source, "muted", { width: 1, dash: "dot" }, { yaxis, showlegend: false }),
    curve(
      name,
      where(source, isKnown),
      "truth",
      {},
      { yaxis, showlegend: false, hoverinfo: "skip" },
    ),
  ];
  const floor = floorOf(data.naive);
  const [naive, estimate] = [data.naive, data.estimate].map((each) =>
    where(each, (value) => value > floor),
  );
  const traces = [
    ...response("Amplitude", data.amplitude, "y2"),
    ...response("Phase", data.phase_rad, "y3"),
    curve("Naive reading", naive, "naive", { width: 1.2 }),
    curve("Estimate", estimate, "accent"),
  ].filter(Boolean);
  const ends = [traces[0].x[0], traces[0].x.at(-1)];
  const levels = [naive, estimate].flatMap((each) => each?.value ?? []);
  const layout = {
    uirevision,
    hoversubplots: "axis",
    shapes: marks(data, ends),
    xaxis: axis("frequency / Hz", {
      type: "log",
      dtick: ends[1] > 100 * ends[0] ? 1 : "D2",
      exponentformat: "SI",
      hoverformat: ".4~s",
    }),
    yaxis: axis(over("peak spectrum", data.unit), {
      ...scaleFor(levels, 6),
      domain: [0, data.amplitude ? 0.46 : 1],
    }),
  };
  if (data.amplitude) {
    layout.yaxis2 = axis("|H / S₀|", { ...scaleFor(data.amplitude.value, 3), domain: [0.74, 1] });
    layout.yaxis3 = axis("phase / rad", { hoverformat: ".4~g", nticks: 4, domain: [0.52, 0.68] });
  }
  return { traces, layout };
}

/** The curve, broken wherever `wanted(value, frequency)` does not hold. */
function where(source, wanted) {
  const kept = (value, n) => (wanted(value, source.frequency_hz[n]) ? value : null);
  return source && { ...source, value: source.value.map(kept) };
}

/** Logarithmic where the values span enough for it. */
function scaleFor(values, ticks) {
  const positive = values.filter((value) => value > 0);
  const decades = Math.log10(Math.max(...positive) / Math.min(...positive));
  if (!(decades > 1.5)) return { hoverformat: ".4~g", nticks: ticks + 2 };
  return { hoverformat: ".4~g", tickformat: "~g", type: "log", dtick: Math.ceil(decades / ticks) };
}

function floorOf(naive) {
  const positive = naive?.value.filter((value) => value > 0).sort((a, b) => a - b) ?? [];
  return (positive[Math.floor(positive.length / 20)] ?? 0) / 10 ** DECADES_BELOW_NAIVE;
}

function marks({ band_hz: band, cutoff_hz: cutoff }, [lowest, highest]) {
  const shapes = [];
  if (band?.some(Boolean)) {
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
