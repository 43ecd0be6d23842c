// Pre-labels that a model was not sure of. Until one is accepted its face is unlabelled, so a saved
// draft never holds a guess that nobody looked at.

import { byId, element, plural } from "../dom.js";
import { addTool } from "./toolbar.js";

export function enableSuggestions(state) {
  if (!state.suggestions.size) return;
  const accept = (faces) => {
    state.accept(faces);
    state.select([]);
  };
  const pointedAt = () => {
    const faces = state.selection.size ? [...state.selection] : [state.hovered];
    const found = faces.filter((face) => face !== null);
    return state.labelsRepeats ? [...state.structure.withRepeats(found)] : found;
  };
  const wholeFeatures = () => [
    ...new Set(pointedAt().flatMap((face) => [...state.featureAround(face)])),
  ];

  const notice = element("div", { className: "notice warning row", id: "suggestions" });
  const count = element("span", { className: "grow" });
  notice.append(count, element("span", { className: "row", id: "tools-suggestions" }));
  byId("problem").before(notice);
  const add = (label, key, text, faces) =>
    addTool("suggestions", label, key, text, () => accept(faces()));
  add("Accept", "Space", "Accept the suggestion for the selection", pointedAt);
  add("Accept feature", "Shift+Space", "Accept the suggestions for a whole feature", wholeFeatures);
  add("Accept all", "Shift+Enter", "Accept every suggestion", () => state.doubtful());

  state.watch(["labels"], () => {
    const left = state.doubtful().length;
    notice.hidden = !left;
    count.textContent = `The model is unsure of ${plural(left, "chequered face")}. Accept or relabel each.`;
  });
}
