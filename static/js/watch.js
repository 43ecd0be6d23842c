// Keeps a page about a run up to date until the run ends, without a reload.
import { byId } from "./dom.js";

const PAUSE = 1500;

while ("busy" in byId("watched").dataset) {
  await new Promise((resolve) => setTimeout(resolve, PAUSE));
  if (document.hidden) continue;
  const response = await fetch(location.href).catch(() => null);
  if (!response || response.status >= 500) continue;
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("watched");
  if (!fresh) break;
  const focused = document.activeElement.id;
  byId("watched").replaceWith(fresh);
  if (focused) byId(focused)?.focus();
}
