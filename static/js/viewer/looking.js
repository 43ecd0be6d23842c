// Tools that change what is in sight, and never the labels.

import { byId } from "../dom.js";
import { onKey } from "./keys.js";
import { addSwitch, addTool, needSelection } from "./toolbar.js";

// Camera directions. Top and Bottom are slightly tilted, because a camera that looks exactly along its up
// axis has no defined orientation.
const VIEWS = {
  Corner: undefined,
  Front: [0, -1, 0],
  Right: [1, 0, 0],
  Back: [0, 1, 0],
  Left: [-1, 0, 0],
  Top: [0, -1e-4, 1],
  Bottom: [0, -1e-4, -1],
};

export function enableLooking(state, scene) {
  const hide = (test) => {
    state.hide(state.facesWhere(test));
    state.select([]);
  };
  needSelection(
    state,
    addTool("look", "Zoom", "Z", "Zoom to the selection", () => scene.zoomTo(state.selection)),
    addTool("look", "Hide", "Shift+H", "Hide the selection", () => hide((face) => state.hidden.has(face) || state.selection.has(face))),
    addTool("look", "Isolate", "Shift+I", "Hide all but the selection", () => hide((face) => !state.selection.has(face))),
  );
  const showAll = addTool("look", "Show all", "Shift+A", "Show the hidden faces again", () => state.hide([]));
  state.watch(["hidden"], () => (showAll.disabled = !state.hidden.size));
  addSwitch("look", "X-ray", "X", "See through the part", (isOn) => scene.seeThrough(isOn));
  enableSection(scene);
  enableViews(scene);
}

function enableSection(scene) {
  const form = byId("section");
  const cut = () => scene.section(form.hidden ? null : form.elements.axis.selectedIndex, form.elements.share.valueAsNumber);
  form.oninput = cut;
  // Take the focus off the slider, or it would swallow the next keyboard shortcut.
  form.onpointerup = ({ target }) => target.type === "range" && target.blur();
  addSwitch("look", "Section", "Shift+X", "Cut the part with a plane", (isOn) => {
    form.hidden = !isOn;
    cut();
  });
}

function enableViews(scene) {
  const menu = byId("views");
  const show = (position) => {
    menu.selectedIndex = position % menu.length;
    scene.lookFrom(VIEWS[menu.value]);
  };
  menu.append(...Object.keys(VIEWS).map((name) => new Option(name)));
  menu.hidden = false;
  menu.onchange = () => {
    show(menu.selectedIndex);
    menu.blur();
  };
  onKey("v", "Show the whole part again", () => show(0));
  onKey("Shift+V", "Go to the next standard view", () => show(menu.selectedIndex + 1));
}
