// Applies the `viewer.preferences` setting, and saves the user's changes to it from the shortcuts dialog.

import { api } from "../api.js";
import { byId } from "../dom.js";
import { showError } from "./problems.js";

export function applyPreferences({ preferences, user }, scene) {
  const effects = {
    edges: (on) => scene.showOutlines(on),
    hints: (on) => (byId("hints").hidden = !on),
  };
  const boxes = byId("shortcuts").querySelector("form").elements;
  for (const [name, apply] of Object.entries(effects)) {
    boxes[name].checked = preferences[name];
    apply(preferences[name]);
    boxes[name].onchange = () => {
      preferences[name] = boxes[name].checked;
      apply(preferences[name]);
      if (user) api("PUT", "/api/settings/viewer.preferences", { tier: "user", value: preferences }).catch(showError);
    };
  }
}
