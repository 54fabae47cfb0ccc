// Live charts of the instances' CPU and the chains' traffic.

import { byId, html, show, svg } from "./dom.js";
import { clock, number, Palette } from "./format.js";
import { chainsInView, instancesOf, state } from "./store.js";

const MOST_LINES = 6;
const SHORTEST_SPAN_S = 30;
const [LEFT, RIGHT, TOP, BOTTOM] = [42, 12, 8, 20];

const instanceColours = new Palette();

export function showCharts() {
  const chains = chainsInView();
  const { selection, network, samples, filter } = state;
  const ids =
    selection?.kind === "npop"
      ? network.instances.filter((one) => one.npop === selection.name).map((one) => one.id)
      : selection || filter
        ? chains.flatMap(instancesOf)
        : [
            ...network.instances.map((one) => one.id),
            ...samples.flatMap((sample) => Object.keys(sample.instances)),
          ];
  const cpu = busiest(new Set(ids), (sample, id) => sample.instances[id]?.cpu_percent);
  instanceColours.keep(cpu.lines.map((line) => line.name));
  showChart("cpu", cpu, instanceColours, { unit: "%", least: 100, limit: network.cpu_threshold });

  const mbps = (rate) => rate && rate.mbps + rate.reply_mbps;
  const traffic = busiest(
    chains.map((chain) => chain.id),
    (sample, id) => mbps(sample.chains[id]),
  );
  showChart("traffic", traffic, state.chainColours, { unit: "", least: 0.1 });
}

/** The lines with the highest peaks. A value is undefined where nothing was measured. */
function busiest(names, valueIn) {
  const all = [...names].map((name) => {
    const values = state.samples
      .map((sample) => valueIn(sample, name))
      .map((value) => (value >= 0 ? value : undefined));
    return { name, values, peak: Math.max(0, ...values.filter(Boolean)) };
  });
  const kept = new Set(all.toSorted((a, b) => b.peak - a.peak).slice(0, MOST_LINES));
  return { lines: all.filter((line) => kept.has(line)), others: all.length - kept.size };
}

function roundedUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value * 0.999);
}

function showChart(name, { lines, others }, colours, { unit, least, limit }) {
  // With more chains than colours, a colour's second line is dashed.
  const look = (label) => {
    const first = lines.find((line) => colours.of(line.name) === colours.of(label));
    return colours.of(label) + (first.name === label ? "" : " dashed");
  };
  const entry = ({ name: label, values }) =>
    html(
      "li",
      { title: label },
      html("i", { class: look(label) }),
      html("span", {}, label),
      html("b", {}, values.at(-1) === undefined ? "–" : number(values.at(-1)) + unit),
    );
  show(byId(`${name}-legend`), lines.map(entry), others > 0 && html("li", {}, `${others} more`));

  const chart = byId(`${name}-chart`);
  const { width, height } = chart.getBoundingClientRect();
  const { samples, events } = state;
  if (!samples.length || !lines.length) {
    show(chart, svg("text", { x: "50%", y: "50%", "text-anchor": "middle" }, "Nothing is measured yet."));
    return;
  }
  const now = samples.at(-1).time;
  const start = Math.min(samples[0].time, now - SHORTEST_SPAN_S);
  const top = roundedUp(Math.max(least, ...lines.map((line) => line.peak)));
  const x = (time) => (LEFT + ((time - start) / (now - start)) * (width - LEFT - RIGHT)).toFixed(1);
  const y = (value) => (height - BOTTOM - (value / top) * (height - TOP - BOTTOM)).toFixed(1);
  const level = (value, kind) =>
    svg("line", { x1: LEFT, x2: x(now), y1: y(value), y2: y(value), class: kind });
  const path = (values) =>
    values.map((value, k) =>
      value === undefined
        ? ""
        : `${values[k - 1] === undefined ? "M" : "L"}${x(samples[k].time)} ${y(value)}`,
    );
  const marks = events.slice(-30).map((event) => {
    const time = Date.parse(event.time) / 1000;
    const hint = svg("title", {}, `${event.kind}: ${event.reason}`);
    return (
      time >= start && time <= now && svg("path", { d: `M${x(time)} ${y(0)}l-4 6h8z`, class: "mark" }, hint)
    );
  });
  show(
    chart,
    svg(
      "g",
      {},
      [0, top / 2, top].map((value) => [
        level(value, "grid"),
        svg("text", { x: LEFT - 6, y: y(value), dy: 4, "text-anchor": "end" }, number(value)),
      ]),
      svg("text", { x: LEFT, y: height - 2 }, clock(1000 * start)),
      svg("text", { x: x(now), y: height - 2, "text-anchor": "end" }, clock(1000 * now)),
      limit <= top && level(limit, "limit"),
    ),
    svg("g", {}, marks),
    svg(
      "g",
      {},
      lines.map((line) =>
        svg("path", {
          "data-key": line.name,
          d: path(line.values).join(""),
          class: `line ${look(line.name)}`,
        }),
      ),
    ),
  );
}
