// Small parts that several panels share.

import { html, svg } from "./dom.js";
import { loadClass, reservedShare } from "./format.js";

const TONE_OF = { running: "calm", healthy: "calm", drained: "busy", paused: "busy", connecting: "" };

export const badge = (word) => html("span", { class: `badge ${TONE_OF[word] ?? "full"}` }, word);

/** Reserved cpu, with the measured load over it. */
export function gauge(npop, box) {
  const bar = (share, name) =>
    svg("rect", { width: `${100 * Math.min(1, share)}%`, height: "100%", rx: 2, class: name });
  const measured = npop.cpu_percent / 100;
  return svg(
    "svg",
    { class: "gauge", ...box },
    bar(1, "track"),
    bar(reservedShare(npop), "reserved"),
    bar(measured, loadClass(measured)),
  );
}

export const changeList = (changes) =>
  html(
    "ul",
    { class: "changes" },
    changes.map((change) =>
      html("li", {}, html("em", {}, change.action), " ", html("b", {}, change.subject), ` ${change.detail}`),
    ),
  );
