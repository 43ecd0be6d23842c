// What the workbench is showing: labels with their history, the selection and the hovered face.
// Views listen for "labels", "selection" and "hover".

export class State extends EventTarget {
  selection = new Set();
  hovered = null;
  #past = [];
  #future = [];

  constructor({ classes, labels, preLabels }) {
    super();
    this.classes = new Map(classes.map((each) => [each.number, each]));
    this.labels = labels;
    this.preLabels = preLabels;
  }

  /** Calls `listener` now, and after each of these events. */
  watch(events, listener) {
    for (const name of events) this.addEventListener(name, listener);
    listener();
  }

  facesWhere(test) {
    return [...this.labels.keys()].filter(test);
  }

  unlabelled() {
    return this.facesWhere((face) => this.labels[face] === null);
  }

  classOf(face) {
    return this.classes.get(this.labels[face]);
  }

  isChanged(face) {
    return Boolean(this.preLabels) && this.preLabels[face] !== this.labels[face];
  }

  /** As the API takes them. */
  namedLabels() {
    const labelled = this.facesWhere((face) => this.labels[face] !== null);
    return Object.fromEntries(labelled.map((face) => [face, this.classOf(face).name]));
  }

  select(faces) {
    this.selection = new Set(faces);
    this.#announce("selection");
  }

  toggle(face) {
    if (!this.selection.delete(face)) this.selection.add(face);
    this.#announce("selection");
  }

  hover(face) {
    if (face === this.hovered) return;
    this.hovered = face;
    this.#announce("hover");
  }

  /** `number` is a class's, or null to clear. */
  label(faces, number) {
    const chosen = new Set(faces);
    this.replaceLabels(this.labels.map((old, face) => (chosen.has(face) ? number : old)));
  }

  replaceLabels(labels) {
    if (sameLabels(labels, this.labels)) return;
    this.#future = [];
    this.#step(labels, this.#past);
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get canRedo() {
    return this.#future.length > 0;
  }

  undo() {
    if (this.canUndo) this.#step(this.#past.pop(), this.#future);
  }

  redo() {
    if (this.canRedo) this.#step(this.#future.pop(), this.#past);
  }

  #step(labels, history) {
    history.push(this.labels);
    this.labels = labels;
    this.#announce("labels");
  }

  #announce(name) {
    this.dispatchEvent(new Event(name));
  }
}

export const sameLabels = (some, others) =>
  some.length === others.length && some.every((number, face) => number === others[face]);
