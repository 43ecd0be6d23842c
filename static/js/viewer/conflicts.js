// Asks about the faces that two tabs labelled differently, one pair of classes at a time.

import { plural } from "../dom.js";
import { differences, shown } from "./field-values.js";
import { clearProblem, showProblem } from "./problems.js";

export class Conflicts {
  // Each has a `face`, and `theirs`, the label that the other tab gave it.
  #open = [];
  // The other tab's value of each field in question, by its key.
  #values = {};

  /** `onAnswer` is called after each answer. */
  constructor(state, onAnswer) {
    Object.assign(this, { state, onAnswer });
  }

  get faces() {
    return new Set(this.#open.map(({ face }) => face));
  }

  get keys() {
    return Object.keys(this.#values);
  }

  get any() {
    return this.#open.length + this.keys.length > 0;
  }

  add(conflicts) {
    this.#open.push(...conflicts.filter(({ key }) => !key));
    for (const { key, theirs } of conflicts) if (key) this.#values[key] = theirs;
  }

  /** Asks the next question, if any is left. Its faces get red bands, and the part turns to show them. */
  ask() {
    const { state } = this;
    this.#open = this.#open.filter(({ face, theirs }) => state.labels[face] !== theirs);
    const [first] = this.#open;
    const isAlike = ({ face, theirs }) =>
      theirs === first.theirs && state.labels[face] === state.labels[first.face];
    const group = new Set(this.#open.filter(isAlike));
    const faces = [...new Set([...group].map(({ face }) => face))];
    state.contest(faces);
    if (!first) return this.#askAboutValues();
    const answer = (takesTheirs) => () => {
      this.#open = this.#open.filter((each) => !group.has(each));
      clearProblem();
      if (takesTheirs) state.label(faces, first.theirs);
      this.ask();
      this.onAnswer();
    };
    const which =
      faces.length > 5
        ? plural(faces.length, "face")
        : `Face${faces.length > 1 ? "s" : ""} ${faces.join(", ")}`;
    const [here, there] = [state.labels[first.face], first.theirs].map((number) =>
      state.nameOf(number),
    );
    showProblem(
      `${which}, marked with red bands, changed in another tab too: ${here} here, and ${there} there.`,
      {
        "Keep these labels": answer(false),
        "Use the other labels": answer(true),
      },
    );
    state.reveal(faces);
  }

  #askAboutValues() {
    const { state } = this;
    const [first] = differences(this.#values, state.work.values, this.keys);
    if (!first) {
      this.#values = {};
      return;
    }
    const answer = (takesTheirs) => () => {
      const theirs = Object.fromEntries(first.keys.map((key) => [key, first.was]));
      for (const key of first.keys) delete this.#values[key];
      clearProblem();
      if (takesTheirs)
        state.replace({ ...state.work, values: { ...state.work.values, ...theirs } });
      this.ask();
      this.onAnswer();
    };
    state.contest(first.faces);
    showProblem(
      `The field ${first.name} changed in another tab too: ${shown(first.now)} here, and ${shown(first.was)} there.`,
      {
        "Keep this value": answer(false),
        "Use the other value": answer(true),
      },
    );
    state.reveal(first.faces);
  }
}
