// Keeps the page up to date, and answers clicks and keys.

import { Camera } from "./camera.js";
import { showCharts } from "./charts.js";
import * as dialogs from "./dialogs.js";
import { byId } from "./dom.js";
import { showEvents } from "./events.js";
import { showHeader } from "./header.js";
import { showChains, showNpops } from "./lists.js";
import { showLogs } from "./logs.js";
import { showMap } from "./map.js";
import { isSelected, refresh, refreshHealth, state } from "./store.js";

const POLL_MS = 1000;
const HEALTH_POLL_MS = 2000;

let frame;
const camera = new Camera(byId("map"), () => {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => state.network && showMap(camera));
});

function draw() {
  showHeader();
  if (!state.network) return;
  showChains();
  showNpops();
  showEvents();
  showMap(camera);
  showCharts();
}

const select = (kind) => (name) => {
  state.selection = isSelected(kind, name) ? null : { kind, name };
  draw();
  document.querySelector(".rows .selected")?.scrollIntoView({ block: "nearest" });
};

function clear() {
  state.selection = null;
  state.filter = byId("filter").value = "";
  draw();
}

const ACTIONS = {
  chain: select("chain"),
  npop: select("npop"),
  switch: select("switch"),
  clear,
  add: dialogs.addChain,
  remove: dialogs.removeChain,
  drain: dialogs.drain,
  undrain: dialogs.undrain,
  "drain-link": dialogs.drainLink,
  migrate: dialogs.migrate,
  release: dialogs.release,
  preview: dialogs.previewReplan,
  logs: showLogs,
  token: dialogs.askForToken,
  fit: () => camera.fit(),
  "zoom-in": () => camera.zoom(1.4),
  "zoom-out": () => camera.zoom(1 / 1.4),
  older: () => {
    state.eventsShown += 100;
    draw();
  },
};

function moveInList(event) {
  const row = event.target.closest("#chains > li, #npops > li");
  const next = {
    ArrowDown: row?.nextElementSibling,
    ArrowUp: row?.previousElementSibling,
    Home: row?.parentNode.firstElementChild,
    End: row?.parentNode.lastElementChild,
  }[event.key];
  if (!next) return;
  event.preventDefault();
  next.querySelector("button").focus();
  showChains();
  showNpops();
}

addEventListener("click", (event) => {
  const { action, name } = event.target.closest("[data-action]")?.dataset ?? {};
  ACTIONS[action]?.(name);
});

addEventListener("keydown", (event) => {
  if (document.querySelector("dialog[open]")) return;
  if (event.key === "Escape") clear();
  else if (event.key === "/" && event.target !== byId("filter")) {
    event.preventDefault();
    byId("filter").focus();
  } else moveInList(event);
});

byId("filter").addEventListener("input", (event) => {
  state.filter = event.target.value.trim();
  if (state.selection?.kind === "chain") state.selection = null;
  draw();
});

addEventListener("resize", draw);

/** One reading at a time, so that a slow controller is not asked more. A hidden page asks nothing. */
async function keepDoing(work, pauseMs) {
  while (true) {
    const woken = new AbortController();
    const nudge = new Promise((resolve) => {
      for (const name of ["changed", "visibilitychange"])
        addEventListener(name, resolve, { signal: woken.signal });
    });
    if (!document.hidden) await work().then(draw).catch(reportError);
    await Promise.race([nudge, new Promise((resolve) => setTimeout(resolve, pauseMs))]);
    woken.abort();
  }
}

keepDoing(async () => {
  const wasLocked = state.failure?.status === 401;
  await refresh();
  if (state.failure?.status === 401 && !wasLocked) dialogs.askForToken();
}, POLL_MS);
keepDoing(refreshHealth, HEALTH_POLL_MS);
