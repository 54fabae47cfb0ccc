// The list of re-plans and other events.

import { byId, html, show } from "./dom.js";
import { clock, counted, number } from "./format.js";
import { state } from "./store.js";
import { changeList } from "./widgets.js";

const CHANGES_UNFOLDED = 4;
const BAD_NEWS = ["fault", "failed", "down", "reject", "overloaded", "degraded", "failover", "postponed"];

function eventRow(event) {
  const [first, rest] = [event.changes.slice(0, CHANGES_UNFOLDED), event.changes.slice(CHANGES_UNFOLDED)];
  const took =
    event.seconds > 0 &&
    (event.seconds < 1 ? `${Math.round(1000 * event.seconds)} ms` : `${number(event.seconds)} s`);
  return html(
    "li",
    { "data-key": event.id },
    html(
      "div",
      { class: "headline" },
      html("span", { class: `badge ${BAD_NEWS.includes(event.kind) ? "full" : "news"}` }, event.kind),
      html("span", { class: "trigger" }, event.trigger && `trigger: ${event.trigger}`),
      html("time", { datetime: event.time, title: new Date(event.time).toLocaleString() }, clock(event.time)),
    ),
    html("p", {}, event.reason, took && [" ", html("span", { class: "took" }, `(took ${took})`)]),
    changeList(first),
    rest.length > 0 &&
      html("details", {}, html("summary", {}, counted(rest.length, "more change")), changeList(rest)),
  );
}

let eventsDrawn;

export function showEvents() {
  const { events, eventsShown } = state;
  const wanted = [events.length, events.at(-1)?.id, events.at(-1)?.time, eventsShown].join();
  if (wanted === eventsDrawn) return;
  eventsDrawn = wanted;
  const older = html(
    "li",
    { "data-key": "older" },
    html("button", { "data-action": "older" }, "Show older ones"),
  );
  show(
    byId("events"),
    events.slice(-eventsShown).reverse().map(eventRow),
    events.length > eventsShown && older,
  );
}
