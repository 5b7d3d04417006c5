// What each source contributes to one quantity.

import { el } from "./dom.js";
import { count, digits, minus, over, twoDigits } from "./format.js";
import { coverageText } from "./parts.js";

// The sources' squares add up to u² unless some are correlated.
const UNCORRELATED_WITHIN = 0.005;

export function budgetTable(quantity) {
  const sources = Object.entries(quantity.budget).sort(([, a], [, b]) => b - a);
  const sum = Math.hypot(...sources.map(([, u]) => u));
  const total = (label, text, remark) =>
    el("tr", el("th", label), el("td.number", text), el("td", remark));
  const dof = quantity.dof == null ? "∞" : count(quantity.dof);
  const table = el(
    "table.ruled",
    el(
      "thead",
      el(
        "tr",
        el("th", "Source"),
        el("th.number", over("u", quantity.unit)),
        el("th.number", "Share of Σu²"),
      ),
    ),
    el(
      "tbody",
      sources.map(([name, u]) => sourceRow(name, u, sum ? (u / sum) ** 2 : 0)),
    ),
    el(
      "tfoot",
      total("Dynamic", twoDigits(quantity.u_dynamic)),
      total("Static", twoDigits(quantity.u_static)),
      total("Combined u", twoDigits(quantity.u), ["ν", el("sub", "eff"), ` = ${dof}`]),
      total("Expanded U", minus(quantity.rounded?.[1] ?? "–"), coverageText(quantity)),
    ),
  );
  const differs = Math.abs(sum - quantity.u) > UNCORRELATED_WITHIN * quantity.u;
  const remark =
    `In quadrature the sources give ${digits(sum, 3)}, and u is ${digits(quantity.u, 3)}: ` +
    "it also holds their correlations and the method's terms of higher order.";
  return [table, differs && el("p.note", remark)];
}

function sourceRow(name, u, share) {
  const bar = el("div.track", el("div", { style: `width: ${100 * share}%` }));
  const text = `${(100 * share).toFixed(1)} %`;
  return el(
    "tr",
    el("th.text", name),
    el("td.number", twoDigits(u)),
    el("td.share", el("div.meter", bar, el("span", text))),
  );
}
