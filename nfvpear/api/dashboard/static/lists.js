// The lists of chains and N-PoPs.

import { byId, html, show } from "./dom.js";
import { counted, mbpsOf, npopState, number, percent, reservedShare } from "./format.js";
import { isSelected, listedChains, state, waysOf } from "./store.js";
import { badge, gauge } from "./widgets.js";

/** Tab stops at one row of a list, and the arrow keys reach the others. */
function showRows(list, kind, names, row, whenEmpty) {
  const focused = list.contains(document.activeElement) && document.activeElement.closest("[data-key]");
  const current =
    names.find((name) => (focused ? focused.dataset.key === name : isSelected(kind, name))) ?? names[0];
  const rows = names.map((name, index) => {
    const selected = isSelected(kind, name);
    const control = (action) => ({
      "data-action": action,
      "data-name": name,
      tabindex: name === current ? 0 : -1,
    });
    const picker = { ...control(kind), class: "pick", "aria-pressed": String(selected) };
    return html(
      "li",
      { "data-key": name, class: selected && "selected" },
      row(index, picker, control, selected),
    );
  });
  show(list, rows.length ? rows : html("li", { class: "empty" }, whenEmpty));
}

export function showChains() {
  const chains = listedChains();
  const all = state.chains.length;
  show(byId("chain-count"), chains.length < all ? `${chains.length} of ${all}` : all);
  const row = (index, picker, control, selected) => {
    const chain = chains[index];
    const [main, ...branches] = waysOf(chain);
    const ends = [main, ...branches].map((way) => way.to).join(", ");
    return [
      html(
        "button",
        picker,
        html("i", { class: `dot ${state.chainColours.of(chain.id)}` }),
        html("b", {}, chain.id),
        chain.status.state === "running"
          ? html("span", { class: "figure" }, `${number(mbpsOf(chain))} Mbit/s`)
          : badge(chain.status.state),
        html("small", {}, [chain.from, ...main.steps.map((step) => step.function), ends].join(" → ")),
      ),
      selected && chainDetails(chain, control),
    ];
  };
  const whenEmpty = all ? "No chain matches." : "No chains yet. Add one above.";
  showRows(
    byId("chains"),
    "chain",
    chains.map((chain) => chain.id),
    row,
    whenEmpty,
  );
}

function chainDetails(chain, control) {
  const { status } = chain;
  const stops = (way) => [
    way.steps.map((step, k) => [
      way.paths[k] && html("li", { class: "path" }, way.paths[k].join(" › ")),
      html(
        "li",
        { class: "step" },
        step.instances ? `${shares(step.instances)} on ${step.npop}` : step.function,
      ),
    ]),
    way.paths.length > 0 && html("li", { class: "path" }, way.paths.at(-1).join(" › ")),
    html("li", {}, way.to),
  ];
  const facts = {
    Bandwidth: `${number(chain.bandwidth_mbps)} Mbit/s`,
    "Delay bound": chain.max_delay_ms != null && `${number(chain.max_delay_ms)} ms`,
    Match:
      Object.entries(chain.match ?? {})
        .map((pair) => pair.join(" "))
        .join(", ") || "all IP traffic",
    Replies: chain.symmetric ? "cross it too" : "take the shortest path",
    Priority: String(chain.priority),
    "Packets/s": status.packets_per_s != null && number(status.packets_per_s),
  };
  return html(
    "div",
    { class: "details" },
    [status.reason, status.warning].map((text) => text && html("p", { class: "error" }, text)),
    waysOf(chain).map((way, k) =>
      html(
        "ol",
        { class: `route ${state.chainColours.of(chain.id)}` },
        html("li", {}, k ? "branch" : chain.from),
        stops(way),
      ),
    ),
    html(
      "dl",
      {},
      Object.entries(facts).map(([term, text]) => text && [html("dt", {}, term), html("dd", {}, text)]),
    ),
    html("button", { ...control("remove"), class: "danger" }, "Remove this chain"),
  );
}

const shares = (instances) =>
  Object.entries(instances)
    .map(([id, share]) => (share < 1 ? `${id} (${percent(share)})` : id))
    .join(" + ");

export function showNpops() {
  const { npops, instances } = state.network;
  show(
    byId("npop-count"),
    `${new Set(instances.map((instance) => instance.npop)).size} of ${npops.length} in use`,
  );
  const instanceRow = (instance, control) => [
    html("dt", {}, instance.id),
    html(
      "dd",
      {},
      instance.state === "running"
        ? `${number(instance.cpu_percent)}% of ${instance.cpu} cpu`
        : badge(instance.state),
      html(
        "button",
        { ...control("logs"), "data-name": instance.id, "aria-label": `Log of ${instance.id}` },
        "Log",
      ),
      html(
        "button",
        { ...control("migrate"), "data-name": instance.id, "aria-label": `Move ${instance.id}` },
        "Move",
      ),
      instance.migrated &&
        html(
          "button",
          { ...control("release"), "data-name": instance.id, "aria-label": `Release ${instance.id}` },
          "Release",
        ),
    ),
  ];
  const row = (index, picker, control, selected) => {
    const npop = npops[index];
    const here = instances.filter((instance) => instance.npop === npop.name);
    const verb = npop.drained ? "Undrain" : "Drain";
    return [
      html(
        "button",
        picker,
        html("b", {}, npop.name),
        npopState(npop) === "up"
          ? html("span", { class: "figure" }, `${number(npop.cpu_percent)}% CPU`)
          : badge(npopState(npop)),
        gauge(npop),
        html("small", {}, `${percent(reservedShare(npop))} reserved · ${counted(here.length, "instance")}`),
      ),
      html("button", { ...control(verb.toLowerCase()), "aria-label": `${verb} ${npop.name}` }, verb),
      selected &&
        here.length > 0 &&
        html(
          "dl",
          { class: "details" },
          here.map((instance) => instanceRow(instance, control)),
        ),
    ];
  };
  showRows(
    byId("npops"),
    "npop",
    npops.map((npop) => npop.name),
    row,
    "This network has no N-PoP.",
  );
}
