// What labelling and reviewing share: undo, clearing, instances, and finding what is left to do.

import { byId, plural } from "../dom.js";
import { missing } from "./field-values.js";
import { explain, onKey } from "./keys.js";
import { labelSelection } from "./palette.js";
import { clearProblem, showProblem } from "./problems.js";
import { addTool, needSelection } from "./toolbar.js";

export function enableEditing(state, scene) {
  explain("1…0 Q…L", "Give a class to the selection, or to the face under the pointer");
  onKey("Backspace", "Clear the selection's labels", () => labelSelection(state, null));
  onKey("Delete", null, () => labelSelection(state, null));
  explain("Shift+click", "On a class: give it to every unlabelled face");
  const selectNext = (faces) => {
    const at = [...state.selection].at(-1) ?? -1;
    if (faces.length) state.select([faces.find((face) => face > at) ?? faces[0]]);
    scene?.follow(state.selection);
  };
  addTool("select", "Next", "N", "Select the next unlabelled face", () => selectNext(state.unlabelled()));
  if (state.confidences) {
    const doubtful = () => state.doubtful();
    const button = addTool("select", "", "Shift+N", "Select the next face that the model doubted", () => selectNext(doubtful()));
    state.watch(["labels"], () => {
      button.textContent = `Doubtful ${doubtful().length}`;
      button.disabled = !doubtful().length;
    });
  }
  addTool("select", "Rest", "M", "Select every unlabelled face", () => state.select(state.unlabelled()));
  needSelection(
    state,
    addTool("group", "Group", "Shift+G", "Make the selection one instance, such as one hole", () => state.regroup(true)),
    addTool("group", "Ungroup", "Shift+U", "Take the selection out of its instances", () => state.regroup(false)),
  );
  onKey("Ctrl+Z", "Undo", () => state.undo());
  onKey("Ctrl+Shift+Z", "Redo", () => state.redo());
  onKey("Ctrl+Y", null, () => state.redo());
  byId("undo").onclick = () => state.undo();
  byId("redo").onclick = () => state.redo();
  state.watch(["labels"], () => {
    byId("undo").disabled = !state.canUndo;
    byId("redo").disabled = !state.canRedo;
  });
}

/** Whether every face has a label. If not, lists the others in a notice and selects them. */
export function isComplete(state) {
  const blank = state.unlabelled();
  const left = blank.length ? blank : state.mode === "label" ? state.doubtful() : [];
  if (!left.length) return hasRequiredValues(state);
  const listed = left.slice(0, 20).join(", ") + (left.length > 20 ? " and more" : "");
  const lacking = blank.length ? "still unlabelled" : "with a suggestion to accept or change";
  showProblem(`${plural(left.length, "face")} ${lacking}: ${listed}. They are selected now.`);
  state.select(left);
  state.addEventListener("labels", clearProblem, { once: true });
  return false;
}

function hasRequiredValues(state) {
  const [first] = missing(state);
  if (!first) return true;
  showProblem(`The field ${first.field.name} needs a value${first.faces.length ? " for the selected faces" : ""}. Press Shift+E.`);
  state.select(first.faces);
  state.reveal(first.faces);
  state.addEventListener("labels", clearProblem, { once: true });
  return false;
}
