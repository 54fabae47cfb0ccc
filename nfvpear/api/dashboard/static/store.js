// What the controller last said, and what the reader has picked.

import { read } from "./api.js";
import { Palette } from "./format.js";

const MOST_SAMPLES = 120;
const MOST_EVENTS = 1000;

export const state = {
  network: null,
  chains: [],
  events: [],
  samples: [],
  health: null,
  heardAt: null,
  /** Why the last reading failed. */
  failure: null,
  filter: "",
  /** `{kind: "chain" | "npop" | "switch", name}` */
  selection: null,
  eventsShown: 50,
  chainColours: new Palette(),
};

export async function refresh() {
  // After a gap it may be another controller that answers, with ids of its own.
  const continues = !state.failure && Date.now() - state.heardAt < 10_000;
  const [events, samples] = continues ? [state.events, state.samples] : [[], []];
  const after = (rows) => rows.at(-1)?.id ?? 0;
  try {
    const [network, chains, newEvents, newSamples] = await Promise.all([
      read("v1/network"),
      read("v1/chains"),
      read(`v1/events?after=${after(events)}`),
      read(`v1/metrics/history?after=${after(samples)}&limit=${MOST_SAMPLES}`),
    ]);
    Object.assign(state, { network, chains, failure: null, heardAt: Date.now() });
    state.events = [...events, ...newEvents].slice(-MOST_EVENTS);
    state.samples = [...samples, ...newSamples].slice(-MOST_SAMPLES);
    state.chainColours.keep(chains.map((chain) => chain.id));
    if (state.selection?.kind === "chain" && !selectedChain()) state.selection = null;
  } catch (failure) {
    state.failure = failure;
  }
}

export async function refreshHealth() {
  state.health = await read("healthz", 503).catch(() => null);
}

export const isSelected = (kind, name) => state.selection?.kind === kind && state.selection.name === name;

export const selectedChain = () => state.chains.find((chain) => isSelected("chain", chain.id));

/** A chain's main line, then its branches. Each has `paths`, `to`, and `steps` that name their function. */
export function waysOf(chain) {
  const way = (asked, placed) => ({
    to: asked.to,
    paths: placed.paths ?? [],
    steps: (placed.steps ?? asked.through).map((step, k) => ({
      ...step,
      function: asked.through[placed.order?.[k] ?? k].function,
    })),
  });
  const branches = (chain.branches ?? []).map((asked, k) => way(asked, chain.status.branches?.[k] ?? {}));
  return [way(chain, chain.status), ...branches];
}

export const stepsOf = (chain) => waysOf(chain).flatMap((way) => way.steps);

export const instancesOf = (chain) => stepsOf(chain).flatMap((step) => Object.keys(step.instances ?? {}));

/** Those that hold every word of the filter, and cross the selected N-PoP or switch. */
export function listedChains() {
  const words = state.filter.toLowerCase().split(/\s+/);
  const { kind, name } = state.selection ?? {};
  return state.chains.filter((chain) => {
    const ways = waysOf(chain);
    const steps = ways.flatMap((way) => way.steps);
    if (kind === "npop" && !steps.some((step) => step.npop === name)) return false;
    if (kind === "switch" && !ways.some((way) => way.paths.flat().includes(name))) return false;
    const names = [
      chain.id,
      chain.from,
      chain.status.state,
      ...ways.map((way) => way.to),
      ...instancesOf(chain),
    ];
    const text = [...names, ...steps.flatMap((step) => [step.function, step.npop])].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  });
}

/** The chains that the map and the charts are about. */
export function chainsInView() {
  const chain = selectedChain();
  return chain ? [chain] : listedChains();
}
