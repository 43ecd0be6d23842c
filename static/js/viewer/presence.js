// Tells the server that someone is at work on the part, even while they only turn it and look.

import { api } from "../api.js";

const EVERY_MS = 60_000;

export function reportPresence(data) {
  let reported = Date.now();
  const report = () => {
    if (Date.now() - reported < EVERY_MS) return;
    reported = Date.now();
    // Autosave is what tells the annotator of a lost connection.
    api("PUT", `${data.api}/lease`).catch(() => {});
  };
  for (const name of ["pointerdown", "keydown", "wheel"]) {
    addEventListener(name, report, { capture: true, passive: true });
  }
}
