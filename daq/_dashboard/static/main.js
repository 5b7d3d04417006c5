// Chooses the page from the address, and feeds it the station's status.

import { get, hasToken, Refusal, setToken } from "./api.js";
import { channelPage } from "./channel.js";
import { el, fill } from "./dom.js";
import { eventsPage } from "./events.js";
import { utc } from "./format.js";
import { overviewPage } from "./overview.js";
import { badge, channelLink } from "./parts.js";

const POLL_MS = 1000;
const PATIENCE_MS = 5000;
const STATES = { ok: "all parts work", degraded: "a part has failed", failing: "not storing" };

const byId = (id) => document.getElementById(id);

// A page has a `node` and `update(status)`, and may have `open(id)` and `close()`.
let page = null;
let pageKey = null;
let status = null;
let pressed = false;

function route() {
  if (!status) return;
  const [, kind, name, id] = location.hash.split("/");
  const channel = kind === "channel" && status.channels.find((each) => each.name === name);
  const key = channel ? channelLink(name) : kind === "events" ? "#/events" : "#/";
  if (key !== pageKey) {
    page?.close?.();
    page = channel ? channelPage(name) : kind === "events" ? eventsPage() : overviewPage();
    pageKey = key;
    byId("page").replaceChildren(page.node);
    scrollTo(0, 0);
  }
  document.title = [channel && name, status.station, "dyndaq"].filter(Boolean).join(" · ");
  showTabs();
  page.open?.(id);
  page.update(status);
}

function showTabs() {
  const channels = status.channels.map(({ name }) => [channelLink(name), name]);
  const tabs = [["#/", "Overview"], ...channels, ["#/events", "Events"]];
  const tab = ([href, label]) =>
    el("a", { href, "aria-current": href === pageKey ? "page" : null }, label);
  fill(byId("tabs"), tabs.map(tab));
}

function showStatus() {
  fill(byId("station"), status.station);
  fill(byId("state"), badge(status.status, STATES[status.status]));
  fill(
    byId("footer"),
    `dyndaq ${status.software} · Values are given ± their expanded uncertainty U. Times are UTC.`,
  );
}

function showFailure(error) {
  const locked = error?.status === 401;
  const offline = Boolean(error) && !locked;
  if (locked && byId("sign-in").hidden) setTimeout(() => byId("token").focus());
  byId("sign-in").hidden = !locked;
  byId("refused").hidden = !hasToken();
  byId("page").hidden = locked;
  byId("offline").hidden = !offline;
  document.body.classList.toggle("offline", offline);
  if (!offline) return;
  const why = error instanceof Refusal ? error.message : "The daemon does not answer";
  fill(byId("state"), badge("offline"));
  fill(byId("offline"), `${why}.`, status && ` What is shown is from ${utc(status.time)} UTC.`);
}

async function refresh() {
  try {
    status = await get("status", {}, PATIENCE_MS);
  } catch (error) {
    return showFailure(error);
  }
  showFailure(null);
  showStatus();
  // Redrawing would spoil a click or a drag that has begun.
  if (!pressed) route();
}

async function poll() {
  try {
    if (!document.hidden && byId("sign-in").hidden) await refresh();
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  event.target.reset();
  refresh();
});
addEventListener("hashchange", route);
for (const type of ["pointerdown", "pointerup", "pointercancel", "pointermove", "contextmenu"]) {
  addEventListener(type, (event) => (pressed = type !== "contextmenu" && event.buttons > 0), true);
}
poll();
