// Tools that select whole features and their repeats, and the line that says what is selected.

import { byId, element, plural } from "../dom.js";
import { describeBodies, describeFaces } from "./feature-names.js";
import { stored } from "./stored.js";
import { addSwitch, addTool } from "./toolbar.js";

const SWITCH_KEY = "label repeats";

export function enableFeatureTools(state, { editable }) {
  const { structure } = state;
  if (structure.features.length) {
    const grow = (faces) => structure.withWholeFeatures(faces);
    addGrowingTool(state, "Feature", "Shift+F", "Grow the selection to whole features", grow);
  }
  if (structure.hasRepeats) {
    const grow = (faces) => structure.withRepeats(faces);
    addGrowingTool(state, "Repeats", "Shift+R", "Add every repeat of the selection", grow);
    if (editable) addRepeatSwitch(state);
  }
  if (structure.features.length || structure.hasRepeats) {
    state.watch(["selection"], () => summarise(state));
  }
}

function addGrowingTool(state, label, key, text, grow) {
  const button = addTool("features", label, key, text, () => state.select(grow(state.selection)));
  state.watch(["selection"], () => {
    button.disabled = grow(state.selection).size === state.selection.size;
  });
}

function addRepeatSwitch(state) {
  const memory = stored("sessionStorage", SWITCH_KEY);
  const text = "Give each label to the repeats too";
  const button = addSwitch("labels", "Label repeats", "Shift+L", text, (isOn) => {
    state.labelsRepeats = isOn;
    memory.write(isOn);
    summarise(state);
  });
  if (memory.read()) button.click();
}

function summarise({ structure, selection, labelsRepeats }) {
  const line = byId("selected");
  if (!selection.size) return line.replaceChildren();
  const faces = [...selection];
  const repeated = [...structure.withRepeats(faces)];
  const describe = (some) => describeBodies(structure, some) ?? describeFaces(structure, some);
  const isNamed = describeBodies(structure, faces) || structure.featuresAmong(faces).length;
  line.replaceChildren(
    element("b", {}, describe(faces)),
    isNamed ? ` · ${plural(faces.length, "face")} selected` : " selected",
  );
  if (repeated.length === faces.length) return;
  const lead = labelsRepeats ? "A label goes to" : "With repeats:";
  const className = labelsRepeats ? "spreads" : "quiet";
  line.append(element("div", { className }, `${lead} ${describe(repeated)}`));
}
