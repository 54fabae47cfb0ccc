// The changes that one can ask for. Each dialog stays open until the controller answers, and shows a refusal.

import { call, chainPath, drainPath, linkDrainPath, migratePath, read, useToken } from "./api.js";
import { byId, html, show } from "./dom.js";
import { counted, linkName } from "./format.js";
import { state } from "./store.js";
import { changeList } from "./widgets.js";

const NOTICE_MS = 6000;
let noticeTimer;

function notify(text, isError = false) {
  show(byId("notice"), text);
  byId("notice").className = isError ? "error" : "";
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => show(byId("notice")), isError ? 3 * NOTICE_MS : NOTICE_MS);
}

/** `submit` makes the change, and returns what to tell the reader. */
function open(dialog, submit) {
  const form = dialog.querySelector("form");
  const complain = (text, fields = []) => {
    show(form.querySelector(".error[role]"), text);
    for (const input of form.elements) input.ariaInvalid = fields.includes(input.name) ? "true" : null;
    form.querySelector("[aria-invalid]")?.focus();
  };
  const handler = async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    complain("");
    // The reader may have left, or opened it for something else, before the answer comes.
    const isCurrent = () => dialog.open && form.onsubmit === handler;
    try {
      notify(await submit(form));
      if (isCurrent()) dialog.close();
    } catch (error) {
      if (isCurrent()) complain(error.message, error.fields);
      else notify(error.message, true);
    }
    if (form.onsubmit === handler) form.ariaBusy = null;
    dispatchEvent(new Event("changed"));
  };
  Object.assign(form, { onsubmit: handler, ariaBusy: null });
  form.querySelector(".cancel").onclick = () => dialog.close();
  complain("");
  if (!dialog.open) dialog.showModal();
}

/** With no `verb` there is nothing to confirm. */
function ask(title, body, verb, submit) {
  const dialog = byId("ask-dialog");
  show(byId("ask-title"), title);
  show(byId("ask-body"), body);
  show(dialog.querySelector(".primary"), verb);
  show(dialog.querySelector(".cancel"), verb ? "Cancel" : "Close");
  dialog.querySelector(".primary").hidden = !verb;
  open(dialog, submit);
}

export function removeChain(id) {
  ask(
    `Remove chain ${id}?`,
    html("p", {}, "Its traffic is dropped, unless another chain matches it."),
    "Remove",
    async () => {
      await call("DELETE", chainPath(id));
      return `Chain ${id} is removed.`;
    },
  );
}

export function drain(name) {
  const count = state.network.instances.filter((instance) => instance.npop === name).length;
  const moves = count ? `The work of its ${counted(count, "instance")} moves to other N-PoPs. ` : "";
  ask(
    `Drain ${name}?`,
    html("p", {}, `${moves}Nothing is placed on it until it is undrained.`),
    "Drain",
    async () => {
      await call("POST", drainPath(name));
      return `N-PoP ${name} is drained.`;
    },
  );
}

export async function undrain(name) {
  await call("DELETE", drainPath(name)).then(
    () => notify(`N-PoP ${name} is back in use.`),
    (error) => notify(error.message, true),
  );
  dispatchEvent(new Event("changed"));
}

export function drainLink() {
  const links = state.network?.links ?? [];
  if (!links.length) return notify("This network has no link.", true);
  const words = (link) => `${link.drained ? "Undrain" : "Drain"} ${link.between.join(" – ")}`;
  const choices = links.map((link) => html("option", { value: linkName(link) }, words(link)));
  byId("ask-body").replaceChildren();
  ask(
    "Drain a link, or put it back in use",
    [
      html("label", {}, "Link ", html("select", { name: "link" }, choices)),
      html("p", {}, "A drained link's chains take other routes, and no chain crosses it until it is undrained."),
    ],
    "Apply",
    async (form) => {
      const link = links.find((each) => linkName(each) === form.elements.link.value);
      await call(link.drained ? "DELETE" : "POST", linkDrainPath(link.between));
      return `Link ${link.between.join(" – ")} is ${link.drained ? "back in use" : "drained"}.`;
    },
  );
}

export function migrate(id) {
  const instance = state.network.instances.find((each) => each.id === id);
  const targets = state.network.npops
    .filter((npop) => npop.name !== instance.npop && npop.state === "up" && !npop.drained)
    .map((npop) => npop.name);
  byId("ask-body").replaceChildren();
  if (!targets.length) return ask(`Move ${id}`, html("p", {}, "No other N-PoP is in use."));
  ask(
    `Move ${id}?`,
    [
      html("label", {}, "To ", html("select", { name: "npop" }, options(targets))),
      html("p", {}, "The controller leaves it there until it is released."),
    ],
    "Move",
    async (form) => {
      const { npop, changes } = await call("POST", migratePath(id), { npop: form.elements.npop.value });
      const resets = changes.filter((change) => change.action === "reset").length;
      return `${id} has moved to ${npop}.${resets ? ` The connections of ${counted(resets, "chain")} are reset.` : ""}`;
    },
  );
}

export async function release(id) {
  await call("DELETE", migratePath(id)).then(
    () => notify(`The controller may move ${id} again.`),
    (error) => notify(error.message, true),
  );
  dispatchEvent(new Event("changed"));
}

export async function previewReplan() {
  const title = "Preview of a re-plan";
  const waiting = html("p", {}, "Planning…");
  byId("ask-body").replaceChildren();
  ask(title, waiting);
  const plan = await call("POST", "v1/replan?dry_run=true").catch((error) => error);
  if (!byId("ask-dialog").open || waiting.textContent !== byId("ask-body").textContent) return;
  if (plan instanceof Error) return ask(title, html("p", { class: "error" }, plan.message));
  const verdict = !plan.changes.length
    ? "Nothing would change: no better placement was found."
    : plan.obstacle
      ? `These changes can't be made: ${plan.obstacle}`
      : plan.worthwhile
        ? `It would make ${counted(plan.changes.length, "change")}. Apply plans again, so its changes may differ.`
        : "These are too few changes to pass min_changes, so a re-plan would not make them.";
  const leftOut = plan.placement.rejected.map((no) =>
    html("p", { class: "error" }, `Chain ${no.id} is left out: ${no.reason}`),
  );
  ask(
    title,
    [html("p", {}, verdict), changeList(plan.changes), leftOut],
    plan.worthwhile && !plan.obstacle && "Apply",
    async () => {
      const done = await call("POST", "v1/replan");
      return done.applied
        ? `The re-plan made ${counted(done.changes.length, "change")}.`
        : "Nothing was left to change.";
    },
  );
}

const options = (names) => names.map((name) => html("option", { value: name }, name));

function addStep() {
  const row = byId("step").content.firstElementChild.cloneNode(true);
  show(row.querySelector("select"), options([...state.network.functions, ...state.network.built_ins]));
  row.querySelector("button").onclick = () => {
    row.remove();
    byId("add-step").focus();
  };
  byId("steps").append(row);
  return row;
}

function chainIn(form) {
  const given = Object.fromEntries(
    [...new FormData(form)].map(([key, text]) => [key, text.trim() || undefined]),
  );
  const amount = (key) => given[key] && Number(given[key]);
  const match = { protocol: given["match.protocol"], dst_port: given["match.dst_port"] };
  return {
    id: given.id,
    from: given.from,
    to: given.to,
    through: [...byId("steps").children].map((row) => ({
      function: row.querySelector("select").value,
      cpu: row.querySelector("input").valueAsNumber,
    })),
    bandwidth_mbps: amount("bandwidth_mbps"),
    max_delay_ms: amount("max_delay_ms"),
    priority: amount("priority"),
    symmetric: "symmetric" in given,
    match: Object.values(match).some(Boolean) ? match : undefined,
  };
}

export function addChain() {
  if (!state.network) return notify("The controller has not answered yet.", true);
  const form = byId("add-dialog").querySelector("form");
  const hosts = state.network.hosts.map((host) => host.name);
  form.reset();
  for (const end of ["from", "to"]) show(form.elements[end], options(hosts));
  form.elements.to.value = hosts.at(-1);
  byId("steps").replaceChildren();
  if (state.network.functions.length) addStep();
  byId("add-step").onclick = () => addStep().querySelector("select").focus();
  open(byId("add-dialog"), async () => {
    const { id, status } = await call("POST", "v1/chains", chainIn(form));
    return `Chain ${id} is ${status.state}.${status.warning ? ` But ${status.warning}.` : ""}`;
  });
}

export function askForToken() {
  open(byId("token-dialog"), async (form) => {
    useToken(form.elements.token.value);
    form.reset();
    await read("v1/events?limit=0").catch((error) => {
      throw error.status === 401 ? new Error("That is not this controller's token.") : error;
    });
    return "Connected.";
  });
}
