// Numbers, colours and loads, as every panel shows them.

const COLOURS = 8;

export const number = (value) =>
  value.toLocaleString("en", { maximumFractionDigits: value >= 100 ? 0 : value >= 1 ? 1 : 2 });

export const percent = (share) => (share > 0 && share < 0.01 ? "<1%" : `${Math.round(100 * share)}%`);

export const counted = (count, one, many = `${one}s`) => `${count} ${count === 1 ? one : many}`;

export const clock = (time) => new Date(time).toLocaleTimeString([], { hourCycle: "h23" });

export const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

export const loadClass = (share) => (share >= 0.9 ? "full" : share >= 0.7 ? "busy" : "calm");

export const npopState = (npop) => (npop.state === "up" && npop.drained ? "drained" : npop.state);

export const reservedShare = (npop) => (npop.cpu ? npop.reserved_cpu / npop.cpu : 0);

export const mbpsOf = (chain) => (chain.status.mbps ?? 0) + (chain.status.reply_mbps ?? 0);

/** Gives each name a colour's class, which it keeps for as long as it is in use. */
export class Palette {
  #given = new Map();

  keep(names) {
    const wanted = new Set(names);
    const uses = Array(COLOURS).fill(0);
    for (const [name, colour] of this.#given) {
      if (wanted.has(name)) uses[colour]++;
      else this.#given.delete(name);
    }
    for (const name of wanted) {
      if (this.#given.has(name)) continue;
      const rarest = uses.indexOf(Math.min(...uses));
      this.#given.set(name, rarest);
      uses[rarest]++;
    }
  }

  of(name) {
    return `series-${this.#given.get(name) ?? COLOURS - 1}`;
  }
}

export const linkName = (link) => link.between.join("/");
