// An instance's log, kept up to date while its dialog is open.

import { read } from "./api.js";
import { byId, show } from "./dom.js";

const POLL_MS = 1000;
const SHOWN_BYTES = 65536;
let opened = 0;

export async function showLogs(id) {
  const [dialog, box, turn] = [byId("log-dialog"), byId("log"), ++opened];
  const isCurrent = () => dialog.open && turn === opened;
  show(byId("log-title"), `Log of ${id}`);
  show(box, "Reading…");
  show(byId("log-error"));
  dialog.showModal();
  let [text, end] = ["", 0];
  while (isCurrent()) {
    const path = `v1/instances/${encodeURIComponent(id)}/logs?after=${end}&limit=${SHOWN_BYTES}`;
    const answer = await read(path).catch((error) => error);
    if (!isCurrent()) return;
    show(byId("log-error"), answer.message);
    if (!(answer instanceof Error)) {
      const isAtEnd = box.scrollHeight - box.scrollTop - box.clientHeight < 20;
      [text, end] = [(text + answer.text).slice(-SHOWN_BYTES), answer.end];
      show(box, text || "It has printed nothing.");
      if (isAtEnd) box.scrollTop = box.scrollHeight;
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
