// Steps through a channel's results, or jumps to one by its number or time.

import { get } from "./api.js";
import { el, fill, toggle } from "./dom.js";
import { channelLink } from "./parts.js";

export function finder(channel) {
  const steps = el("span.row");
  const label = "Result number or time";
  const input = el("input", {
    type: "search",
    oninput: () => complain(""),
    placeholder: label,
    "aria-label": label,
    title: "41, 2h or 2026-01-05 10:00 (UTC)",
  });
  let shown = null;

  const go = (id) => (location.hash = channelLink(channel, id));

  function complain(message) {
    input.setCustomValidity(message);
    input.reportValidity();
  }

  async function find(filter) {
    try {
      const [found] = (await get("results", { channel, limit: 1, ...filter })).results;
      if (!found) return complain("There is no such result in the store.");
      complain("");
      go(found.id);
    } catch (error) {
      complain(error.message);
    }
  }

  function onsubmit(event) {
    event.preventDefault();
    const text = input.value.trim();
    const number = text.replace(/\s/g, "");
    if (text) find(/^\d+$/.test(number) ? { seq: number } : { until: text });
  }

  function show(result, latest, live) {
    shown = result;
    const step = (text, by, possible) =>
      el("button", { disabled: !possible, onclick: () => find({ seq: shown.seq + by }) }, text);
    fill(
      steps,
      step("‹ Older", -1, result?.seq > 1),
      step("Newer ›", 1, result?.seq < latest?.seq),
      toggle("Live", live, () => go(live ? shown?.id : null)),
    );
  }

  return { node: el("div.row", el("form.finder", { onsubmit }, input), steps), go, find, show };
}
