// Draws the network: links with their load, chains' routes, and the nodes on top.

import { byId, show, svg } from "./dom.js";
import { counted, loadClass, number, percent } from "./format.js";
import { isClear, placeNodes } from "./nodes.js";
import { chainsInView, selectedChain, state, waysOf } from "./store.js";

const MOST_ROUTES = 12;
const LANE_PX = 3.5;
const WIDEST_ROAD_PX = 14;
const CLOSE_PX = 48;

export function showMap(camera) {
  const { switches, hosts, npops, links } = state.network;
  const chain = selectedChain();
  const view = camera.view([...switches, ...hosts, ...npops].map((part) => part.at));
  const nodes = placeNodes(view, chain);
  const wire = (kind) => (part) =>
    line(nodes[kind].get(part.name), nodes.switches.get(part.switch), { class: "wire" });
  const placed = chainsInView().filter((other) => other.status.paths);
  const drawn = links.map((link) => drawLink(link, nodes.switches, view.unit));
  const all = [nodes.hosts, nodes.switches, nodes.npops].flatMap((kind) => [...kind.values()]);
  show(
    byId("map"),
    svg(
      "g",
      { class: chain && "dimmed" },
      hosts.map(wire("hosts")),
      npops.map(wire("npops")),
      drawn.map((link) => link.band),
    ),
    placed.length <= MOST_ROUTES ? routes(placed, nodes, Boolean(chain)) : svg("g"),
    svg("g", {}, !chain && linkLabels(drawn, all)),
    svg(
      "g",
      {},
      all.sort((a, b) => b.isDimmed - a.isDimmed).map((node) => node.element),
    ),
  );
  show(byId("map-note"), note(placed.length));
  byId("clear").hidden = !state.selection && !state.filter;
}

function note(count) {
  const { kind, name } = state.selection ?? {};
  if (kind === "chain") return count ? `the route of ${name}` : `${name} has no route`;
  const which = counted(count, "route") + (kind ? ` through ${name}` : "");
  return count > MOST_ROUTES ? `${which}; pick a chain or filter them to draw some` : which;
}

const line = (a, b, attributes, ...children) =>
  svg(
    "line",
    { x1: a.x.toFixed(1), y1: a.y.toFixed(1), x2: b.x.toFixed(1), y2: b.y.toFixed(1), ...attributes },
    children,
  );

/** A link's load is the higher of what is reserved and what is measured, in its busier direction. */
function drawLink(link, switches, unit) {
  const [a, b] = link.between.map((name) => switches.get(name));
  const share = Math.max(...link.reserved_mbps, ...link.mbps) / link.bandwidth_mbps;
  const ways = [link.between, link.between.toReversed()].map(
    (ends, k) =>
      `${ends.join(" → ")}: ${number(link.mbps[k])} Mbit/s, ${number(link.reserved_mbps[k])} reserved`,
  );
  const hint = [
    `link ${link.drained ? "drained" : link.state}: ${number(link.bandwidth_mbps)} Mbit/s, ${link.delay_ms} ms`,
    ...ways,
  ].join("\n");
  const isUp = link.state === "up";
  const tone = !isUp ? "down" : link.drained ? "drained" : share >= 0.001 ? loadClass(share) : "idle";
  // From afar, light loads are thin, so that a dense network doesn't turn into one patch.
  const base = unit < CLOSE_PX ? 1 : 4;
  const width = tone === "idle" ? Math.min(2, base) : isUp ? base + 8 * Math.min(1, share) : 2;
  return {
    band: line(a, b, { class: `link ${tone}`, "stroke-width": width.toFixed(1) }, svg("title", {}, hint)),
    urgency: isUp ? share : Number.MAX_VALUE,
    label: tone !== "idle" && (tone !== "calm" || unit >= CLOSE_PX) && (isUp && !link.drained ? percent(share) : tone),
    box: { x: Math.round((a.x + b.x) / 2), y: Math.round((a.y + b.y) / 2), width: 18, height: 4 },
  };
}

/** Where there is room, and the most urgent first. */
function linkLabels(links, nodes) {
  const taken = [...nodes];
  return links
    .toSorted((a, b) => b.urgency - a.urgency)
    .map(({ label, box }) => {
      if (!label || !isClear(box, taken)) return null;
      taken.push(box);
      return svg("text", { class: "load", x: box.x, y: box.y + 4 }, label);
    });
}

/** The pairs of nodes that a chain's packets pass between, in order. */
function hopsOf(chain, nodes) {
  return waysOf(chain).flatMap((way, index) => {
    const stops = way.paths.flatMap((path, k) => [
      ...path.map((name) => nodes.switches.get(name)),
      way.steps[k] ? nodes.npops.get(way.steps[k].npop) : nodes.hosts.get(way.to),
    ]);
    const known = [index === 0 && nodes.hosts.get(chain.from), ...stops].filter(Boolean);
    return known.slice(1).map((stop, k) => [known[k], stop]);
  });
}

/** Routes that share a link run side by side. A single route also shows its direction. */
function routes(chains, nodes, isSingle) {
  const roads = new Map();
  const lanes = chains.map((chain) => {
    const own = new Map();
    for (const [from, to] of hopsOf(chain, nodes)) {
      const ends = from.element.dataset.key < to.element.dataset.key ? [from, to] : [to, from];
      const key = JSON.stringify(ends.map((end) => end.element.dataset.key));
      const laneKey = isSingle ? key + (ends[0] === from) : key;
      if (own.has(laneKey)) continue;
      own.set(laneKey, { from, to, ends, key, index: roads.get(key) ?? 0 });
      roads.set(key, (roads.get(key) ?? 0) + 1);
    }
    return [...own.values()];
  });
  const draw = ({ from, to, ends: [a, b], key, index }) => {
    const users = roads.get(key);
    const spacing = isSingle ? 2 * LANE_PX : Math.min(LANE_PX, WIDEST_ROAD_PX / users);
    const aside = (spacing * (index - (users - 1) / 2)) / (Math.hypot(b.x - a.x, b.y - a.y) || 1);
    const [start, end] = [from, to].map(({ x, y }) => ({
      x: x - (b.y - a.y) * aside,
      y: y + (b.x - a.x) * aside,
    }));
    const isLink = [from, to].every((node) => node.element.classList.contains("switch"));
    return [line(start, end), isSingle && isLink && arrow(start, end)];
  };
  return svg(
    "g",
    { class: isSingle && "single" },
    chains.map((chain, k) =>
      svg(
        "g",
        {
          "data-key": chain.id,
          "data-action": "chain",
          "data-name": chain.id,
          class: `route ${chain.status.state} ${state.chainColours.of(chain.id)}`,
        },
        svg("title", {}, `chain ${chain.id}`),
        lanes[k].map(draw),
      ),
    ),
  );
}

function arrow(start, end) {
  const degrees = (Math.atan2(end.y - start.y, end.x - start.x) * 180) / Math.PI;
  const transform = `translate(${(start.x + end.x) / 2} ${(start.y + end.y) / 2}) rotate(${degrees})`;
  return svg("path", { d: "M-5 -6L7 0L-5 6z", transform });
}
