// Connects the page to the selection: a `data-faces` button selects and shows its faces, and a `data-selection`
// checkbox submits the selected faces with its form.

import { plural } from "../dom.js";

export function linkFaces(state) {
  for (const button of document.querySelectorAll("[data-faces]")) {
    const faces = button.dataset.faces.split(",").map(Number);
    button.onclick = () => {
      state.select(faces.filter((face) => face < state.labels.length));
      state.reveal(state.selection);
    };
  }
  state.watch(["selection"], () => {
    for (const label of document.querySelectorAll("[data-selection]")) {
      const box = label.querySelector("input");
      box.value = [...state.selection].join(",");
      box.disabled = label.hidden = !state.selection.size;
      label.querySelector("span").textContent = `About the ${plural(state.selection.size, "selected face")}`;
    }
  });
}
