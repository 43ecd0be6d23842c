// The buttons above the side list, which choose how it is grouped and which faces it shows.

import { byId, element } from "../dom.js";
import { stored } from "./stored.js";

export class ListChoices {
  grouping;
  filter;

  /** `onChange` is called after each choice. */
  constructor(state, outline, onChange) {
    const { bodies, features, hasRepeats } = state.structure;
    const groupings = [
      bodies.length > 1 && { name: "Body", arrange: (faces) => outline.byBody(faces) },
      (features.length > 0 || hasRepeats) && {
        name: "Feature",
        arrange: (faces) => outline.byFeature(faces),
      },
      { name: "Number", arrange: (faces) => outline.byNumber(faces) },
    ];
    const filters = [
      { name: "All" },
      {
        name: "Unlabelled",
        test: (face) => state.labels[face] === null,
        whenEmpty: "Every face has a label.",
      },
      state.confidences && {
        name: "Doubtful",
        test: (face) => state.isDoubtful(face),
        whenEmpty: "No face is doubtful.",
      },
    ];
    // A filter is not remembered, because it would hide faces of the next part unasked.
    const memory = stored("sessionStorage", "list by");
    this.#offer("filter", filters.filter(Boolean), "All", onChange);
    this.#offer("grouping", groupings.filter(Boolean), memory.read(), () => {
      memory.write(this.grouping.name);
      onChange();
    });
  }

  #offer(name, options, preferred, onChange) {
    const choose = (chosen) => {
      this[name] = chosen;
      for (const [at, button] of buttons.entries()) button.ariaPressed = options[at] === chosen;
    };
    const buttons = options.map((option) => {
      const onclick = () => {
        choose(option);
        onChange();
      };
      return element("button", { onclick }, option.name);
    });
    choose(options.find((option) => option.name === preferred) ?? options[0]);
    byId(`list-${name}`).append(...buttons);
    byId(`list-${name}`).hidden = options.length < 2;
  }
}
