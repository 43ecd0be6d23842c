// A reviewer's notes at chosen faces, which go back to the annotator with the part.

import { byId, element, plural } from "../dom.js";

/** Edits the list `notes` in place, and calls `onChange` after each change. */
export function enableNotes(state, notes, onChange) {
  const form = byId("new-note");
  const line = (note) => {
    const show = () => {
      state.select(note.faces);
      state.reveal(note.faces);
    };
    const remove = () => change(notes.indexOf(note), 1);
    return element(
      "li",
      { className: "row" },
      element(
        "button",
        { className: "bare grow", onclick: show },
        `${plural(note.faces.length, "face")}: ${note.text}`,
      ),
      element(
        "button",
        { className: "bare", onclick: remove, ariaLabel: `Remove the note ${note.text}` },
        "×",
      ),
    );
  };
  const list = () => byId("notes").replaceChildren(...notes.map(line));
  function change(...splice) {
    notes.splice(...splice);
    list();
    onChange();
  }

  form.onsubmit = (event) => {
    event.preventDefault();
    const text = form.elements.text.value.trim();
    if (!text || !state.selection.size) return;
    change(notes.length, 0, { faces: [...state.selection], text });
    form.reset();
    form.elements.text.blur();
    state.select([]);
  };
  state.watch(["selection"], () => {
    form.querySelector("button").disabled = !state.selection.size;
    form.elements.text.placeholder = state.selection.size
      ? `About ${plural(state.selection.size, "face")}`
      : "Select faces first";
  });
  list();
}
