// Selects the faces that show inside a dragged box.

import { byId } from "../dom.js";
import { addSwitch } from "./toolbar.js";

export function enableBoxSelect(state, scene) {
  const [sheet, box] = [byId("box-sheet"), byId("box-sheet").firstElementChild];
  const button = addSwitch("select", "Box", "B", "Drag a box to select. With Shift, add", (isOn) => (sheet.hidden = !isOn));
  let start = null;

  function rectangle({ clientX, clientY }) {
    const { left, top, right, bottom } = sheet.getBoundingClientRect();
    const [x, y] = [Math.min(Math.max(clientX, left), right), Math.min(Math.max(clientY, top), bottom)];
    const sizes = [x - start.clientX, y - start.clientY].map((size) => Math.ceil(Math.abs(size)) || 1);
    return [Math.min(x, start.clientX), Math.min(y, start.clientY), ...sizes];
  }

  sheet.addEventListener("pointerdown", (event) => {
    start = event;
    sheet.setPointerCapture(event.pointerId);
  });
  sheet.addEventListener("pointermove", (event) => {
    if (!start) return;
    const [left, top, width, height] = rectangle(event).map((pixels) => `${pixels}px`);
    Object.assign(box.style, { left, top, width, height });
    box.hidden = false;
  });
  sheet.addEventListener("pointerup", (event) => {
    if (!start) return;
    state.select([...(event.shiftKey ? state.selection : []), ...scene.facesIn(...rectangle(event))]);
    start = null;
    box.hidden = true;
    button.click();
  });
}
