// The row of tools above the part. Each has a button, a key, and a line in the shortcuts dialog.

import { byId, element } from "../dom.js";
import { onKey } from "./keys.js";

export function addTool(group, label, key, text, action) {
  const button = element("button", { title: `${text} (${key})`, onclick: () => action() }, label);
  byId(`tools-${group}`).append(button);
  onKey(key, text, () => button.click());
  return button;
}

/** `action` is told whether the switch is now on. */
export function addSwitch(group, label, key, text, action) {
  const button = addTool(group, label, key, text, () => {
    button.ariaPressed = button.ariaPressed !== "true";
    action(button.ariaPressed === "true");
  });
  button.ariaPressed = false;
  return button;
}

export function needSelection(state, ...buttons) {
  state.watch(["selection"], () => buttons.forEach((button) => (button.disabled = !state.selection.size)));
}
