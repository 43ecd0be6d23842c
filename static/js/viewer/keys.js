// Keyboard shortcuts, and the dialog that lists them.

import { byId, element } from "../dom.js";

const actions = new Map();

/**
 * Binds a shortcut. `key` is as in `KeyboardEvent.key`, after any of "Ctrl+" and "Shift+". If `text` is null,
 * the shortcut is not listed in the shortcuts dialog.
 */
export function onKey(key, text, action) {
  actions.set(key.toLowerCase(), action);
  if (text) explain(key.length === 1 ? key.toUpperCase() : key, text);
}

export function explain(keys, text) {
  byId("shortcuts").querySelector("dl").append(element("dt", {}, element("kbd", {}, keys)), element("dd", {}, text));
}

function nameOf(event) {
  if (["/", "?"].includes(event.key)) return event.key;
  // Match digits by physical key, because some layouts need Shift to type them. "/" and "?" are matched
  // first, because other layouts put them on digit keys.
  const key = event.code.match(/^Digit(\d)$/)?.[1] ?? event.key.replace(" ", "Space");
  const shifted = event.shiftKey && /^([a-z]|\w{2,})$/i.test(key);
  return `${event.ctrlKey || event.metaKey ? "Ctrl+" : ""}${shifted ? "Shift+" : ""}${key}`.toLowerCase();
}

document.addEventListener("keydown", (event) => {
  const typing = event.target.closest("input, select, textarea, dialog, .drawer");
  const pressing = ["Enter", " "].includes(event.key) && event.target.closest("a, button");
  const action = actions.get(nameOf(event));
  if (!action || typing || pressing || event.altKey) return;
  event.preventDefault();
  // Holding Enter down must not submit the next part unseen.
  if (!(event.repeat && event.key === "Enter")) action();
});

// A clicked button would keep the focus, and the next Enter would press it again.
document.addEventListener("mousedown", (event) => {
  if (event.target.closest(".bench button") && !event.target.closest(".drawer")) event.preventDefault();
});
