// The totals, the controller's health, and the banner that says what is wrong.

import { byId, html, show } from "./dom.js";
import { clock, counted, mbpsOf, number } from "./format.js";
import { state } from "./store.js";
import { badge } from "./widgets.js";

function condition() {
  const { failure, health } = state;
  if (failure) return failure.status === 401 ? "locked" : "away";
  if (!health) return "connecting";
  return health.healthy ? "healthy" : "unhealthy";
}

export function showHeader() {
  const { failure, health, heardAt, network, chains } = state;
  const word = condition();
  show(byId("health"), word);
  byId("health").className = badge(word).className;
  document.body.classList.toggle("stale", Boolean(failure));

  const since = heardAt ? ` This is what it said at ${clock(heardAt)}.` : "";
  const problems = [...(health?.problems ?? []), ...(health?.warnings ?? [])];
  const more = problems.length > 3 ? `; and ${problems.length - 3} more` : "";
  if (failure?.status === 401) {
    show(
      byId("banner"),
      "This controller needs its token. ",
      html("button", { "data-action": "token" }, "Enter it"),
    );
  } else {
    show(
      byId("banner"),
      failure ? `${failure.message}${since} Trying again.` : problems.slice(0, 3).join("; ") + more,
    );
  }
  byId("banner").hidden = !failure && !problems.length;
  if (!network) return;
  const running = chains.filter((chain) => chain.status.state === "running").length;
  const totals = [
    `${running} of ${counted(chains.length, "chain")} running`,
    counted(network.instances.length, "instance"),
    counted(network.switches.length, "switch", "switches"),
    `${number(chains.reduce((sum, chain) => sum + mbpsOf(chain), 0))} Mbit/s`,
  ];
  show(
    byId("totals"),
    totals.map((text) => html("span", {}, text)),
  );
}
