// The map's switches, hosts and N-PoPs. The closer the view, the more each one says.

import { svg } from "./dom.js";
import { clipped, npopState, number, percent, reservedShare } from "./format.js";
import { isSelected, state, stepsOf, waysOf } from "./store.js";
import { gauge } from "./widgets.js";

const NAMED_SWITCHES_PX = 24;
const NAMED_NEIGHBOURS_PX = { few: 48, many: 80 };
const LINE_PX = 13;
const MOST_LINES = 4;
const GAPS_PX = [12, 32];
const NUDGES_PX = [0, -5, 5, -10, 10];
const TURNS = [0, 0.4, -0.4, 0.8, -0.8, 1.2, -1.2, 1.7, -1.7, 2.3, -2.3, Math.PI];

const ruler = document.createElement("canvas").getContext("2d");

/** Each node as `{x, y, width, height, element}`, in a map for each kind. `chain` is the selected one. */
export function placeNodes({ unit, frame, project }, chain) {
  const { network } = state;
  ruler.font = `600 11px ${getComputedStyle(document.body).fontFamily}`;
  const ways = chain ? waysOf(chain) : [];
  const onRoute = new Set(ways.flatMap((way) => way.paths.flat()));
  const ends = new Set([chain?.from, ...ways.map((way) => way.to)]);
  const areFew = network.hosts.length + network.npops.length <= Math.max(8, network.switches.length);
  const isClose = unit >= NAMED_NEIGHBOURS_PX[areFew ? "few" : "many"];

  const switches = new Map();
  const named = [];
  for (const { name, at, state: condition } of network.switches) {
    const [x, exact] = project(at);
    const hint = `switch ${name}: ${condition}`;
    let node = pill("switch", name, unit >= NAMED_SWITCHES_PX || onRoute.has(name), hint);
    // Cities can be closer than their names are long. One moves a little, or is a dot until zoomed in on.
    const nudge = node.content ? NUDGES_PX.find((dy) => isClear({ ...node, x, y: exact + dy }, named, 0)) : 0;
    if (nudge === undefined && !onRoute.has(name)) node = pill("switch", name, false, hint);
    const y = exact + (nudge ?? 0);
    if (node.content) named.push({ ...node, x, y });
    switches.set(name, settle(node, [x, y], condition, chain && !onRoute.has(name)));
  }
  const prominent = [...switches.values()].filter((node) => !node.isDimmed);
  const attach = (part, node, condition, isDimmed) => {
    const at = besideSwitch(switches.get(part.switch), node, project(part.at), prominent, frame);
    const settled = settle(node, at, condition, isDimmed);
    if (!isDimmed) prominent.push(settled);
    return settled;
  };
  const hosts = new Map();
  for (const host of network.hosts) {
    const node = pill("host", host.name, isClose || ends.has(host.name), `host ${host.name}: ${host.ip}`);
    hosts.set(host.name, attach(host, node, "up", chain && !ends.has(host.name)));
  }
  const npops = new Map();
  const steps = chain ? stepsOf(chain) : [];
  for (const npop of network.npops) {
    const crossed = steps.flatMap((step, k) =>
      step.npop === npop.name ? Object.keys(step.instances).map((id) => `${k + 1}. ${id}`) : [],
    );
    const node = card(npop, crossed, isClose || crossed.length > 0 || isSelected("npop", npop.name));
    npops.set(npop.name, attach(npop, node, npopState(npop), chain && !crossed.length));
  }
  return { switches, hosts, npops };
}

const textWidth = (lines) => Math.max(...lines.map((line) => ruler.measureText(line).width));

function pill(kind, name, isNamed, hint) {
  const text = clipped(name, 16);
  const [width, height] = isNamed ? [Math.max(20, textWidth([text]) + 10), 17] : [7, 7];
  return {
    kind,
    name,
    hint,
    width,
    height,
    radius: height / 2,
    content: isNamed && svg("text", { y: 4 }, text),
  };
}

function card(npop, crossed, isNamed) {
  const here = state.network.instances.filter((instance) => instance.npop === npop.name);
  const hint = [
    `N-PoP ${npop.name}: ${npopState(npop)}, ${percent(reservedShare(npop))} reserved, ${number(npop.cpu_percent)}% CPU`,
    ...here.map(
      (instance) =>
        `${instance.id}: ${instance.state}, ${number(instance.cpu_percent)}% of ${instance.cpu} cpu`,
    ),
  ].join("\n");
  const node = { kind: "npop", name: npop.name, hint };
  if (!isNamed) {
    return {
      ...node,
      width: 15,
      height: 10,
      radius: 2,
      content: gauge(npop, { x: -6.5, y: -4, width: 13, height: 8 }),
    };
  }
  const all = crossed.length
    ? crossed
    : npopState(npop) === "up"
      ? here.map((instance) => instance.id)
      : [npopState(npop)];
  const some =
    all.length > MOST_LINES ? [...all.slice(0, MOST_LINES - 1), `${all.length - MOST_LINES + 1} more`] : all;
  const [title, ...lines] = [npop.name, ...some].map((line) => clipped(line, 20));
  const [width, height] = [Math.max(44, textWidth([title, ...lines]) + 12), 29 + LINE_PX * lines.length];
  const content = [
    svg("text", { y: 14 - height / 2 }, title),
    gauge(npop, { x: 6 - width / 2, y: 19 - height / 2, width: width - 12, height: 5 }),
    lines.map((line, k) => svg("text", { y: 36 + LINE_PX * k - height / 2, class: "instance" }, line)),
  ];
  return { ...node, width, height, radius: 5, content };
}

export const isClear = (box, others, margin = 8) =>
  others.every(
    (other) =>
      2 * Math.abs(other.x - box.x) > other.width + box.width + margin ||
      2 * Math.abs(other.y - box.y) > other.height + box.height + margin,
  );

/** Where the layout wants it, or the nearest seat that is clear of `others`, and in view if any is. */
function besideSwitch(hub, { width, height }, [x, y], others, frame) {
  const isNamed = height > 10;
  const [angle, orbit] = [Math.atan2(y - hub.y, x - hub.x), Math.hypot(x - hub.x, y - hub.y)];
  const seat = (turn, gap) => {
    const [right, down] = [Math.cos(angle + turn), Math.sin(angle + turn)];
    const clear = Math.min(
      ((hub.width + width) / 2 + gap) / Math.abs(right),
      ((hub.height + height) / 2 + gap) / Math.abs(down),
    );
    return [hub.x + right * Math.max(orbit, clear), hub.y + down * Math.max(orbit, clear)];
  };
  const isFree = ([left, top]) => isClear({ x: left, y: top, width, height }, others);
  const seats = isNamed ? GAPS_PX.flatMap((gap) => TURNS.map((turn) => seat(turn, gap))) : [seat(0, 2)];
  const isInView = ([left, top]) =>
    Math.abs(2 * left - frame.width) + width <= frame.width &&
    Math.abs(2 * top - frame.height) + height <= frame.height;
  return (isNamed && (seats.filter(isInView).find(isFree) ?? seats.find(isFree))) || seats[0];
}

function settle({ kind, name, hint, width, height, radius, content }, [x, y], condition, isDimmed) {
  const classes = [kind, condition, isDimmed && "dimmed", isSelected(kind, name) && "selected"];
  const element = svg(
    "g",
    {
      "data-key": `${kind}/${name}`,
      "data-action": kind !== "host" && kind,
      "data-name": name,
      class: classes.filter(Boolean).join(" "),
      transform: `translate(${Math.round(x)} ${Math.round(y)})`,
    },
    svg("title", {}, hint),
    svg("rect", { x: -width / 2, y: -height / 2, width, height, rx: radius }),
    content,
  );
  return { x, y, width, height, element, isDimmed: Boolean(isDimmed) };
}
