// A trend in miniature, drawn without the chart library so that the overview loads at once.

function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** The indices of a trend's points, in runs that no gap interrupts. */
export function runsOf(trend) {
  const runs = [];
  trend.after_gap.forEach((broken, n) => (broken || !n ? runs.push([n]) : runs.at(-1).push(n)));
  return runs;
}

/** It runs up to `now`, so that a channel that has fallen silent looks it. */
export function sparkline(trend, now) {
  const times = trend.time.map(Date.parse);
  const edge = (sign) => trend.value.map((value, n) => value + sign * trend.expanded_u[n]);
  const [lower, upper] = [edge(-1), edge(1)];
  const [least, most] = [Math.min(...lower), Math.max(...upper)];
  const span = Math.max(times.at(-1), Date.parse(now)) - times[0];
  const x = (n) => (100 * (times[n] - times[0])) / (span || 1);
  const y = (value) => (most > least ? (100 * (most - value)) / (most - least) : 50);
  const along = (run, values) => run.map((n) => `${x(n).toFixed(2)},${y(values[n]).toFixed(1)}`);
  const runs = runsOf(trend);
  const band = runs.map((run) => `M${along(run, upper)} ${along(run, lower).reverse()}Z`);
  const line = runs.map((run) => `M${along(run, trend.value)}h0`);
  return svg(
    "svg",
    { viewBox: "-1 -4 102 108", preserveAspectRatio: "none", "aria-hidden": true },
    svg("path", { class: "band", d: band.join("") }),
    svg("path", { d: line.join("") }),
  );
}
