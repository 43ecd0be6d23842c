// What the workbench is showing: the work (labels, instances and fields' values) with its history, the selection,
// and the hovered and hidden faces. Views listen for "labels", "classes", "selection", "hover", "hidden"
// and "reveal".

import { instancesAfterLabelling } from "./feature-instances.js";
import { forApi, fromVersion, tidied } from "./field-values.js";
import { Structure } from "./structure.js";

// A face is marked as doubtful if the model's confidence in its class is below this.
const DOUBTFUL_BELOW = 0.8;

export class State extends EventTarget {
  selection = new Set();
  hidden = new Set();
  hovered = null;
  // Whether the selection was made only to look at a class, so that a click on another class must not label it.
  isLooking = false;
  structure = new Structure();
  labelsRepeats = false;
  // Each face's colour, while the part is not painted by class.
  colours = null;
  // When labelling: the class that a model suggests for each face that it was not sure of.
  suggestions = new Map();
  #contested = new Set();
  #instanceOf = new Map();
  #guesses;
  #past = [];
  #future = [];

  constructor({ mode, classes, labels, instances = [], preLabels, preLabel, secondOpinion, confidences, fields = [], ...version }) {
    super();
    this.classes = byNumber(classes);
    Object.assign(this, { mode, preLabels, secondOpinion, confidences, fields });
    this.#guesses = preLabels ?? labels;
    if (mode === "label") labels = this.#holdBackDoubts(labels, preLabel);
    this.#take(this.inPresentClasses({ labels, instances, values: fromVersion({ instances, ...version }) }));
  }

  /** Turns doubtful pre-labels into suggestions. `labels` come with confidences only if they are pre-labels. */
  #holdBackDoubts(labels, preLabel) {
    const isFresh = Boolean(this.confidences);
    const guessed = isFresh ? { labels, confidences: this.confidences } : preLabel;
    if (!guessed) return labels;
    this.confidences = guessed.confidences;
    guessed.labels.forEach((number, face) => {
      const isDoubted = (guessed.confidences[face] ?? 1) < DOUBTFUL_BELOW;
      if (isDoubted && number !== null) this.suggestions.set(face, number);
    });
    return isFresh ? labels.map((number, face) => (this.suggestions.has(face) ? null : number)) : labels;
  }

  /** The class that stands for `number` now: itself, the one that it was merged into, or null if retired. */
  presentClass(number) {
    const found = this.classes.get(this.classes.get(number)?.merged_into ?? number);
    return found && !found.retired ? found.number : null;
  }

  inPresentClasses(work) {
    if (this.mode === "view") return work;
    const present = { ...work, labels: work.labels.map((number) => this.presentClass(number)) };
    return this.fields.length ? { ...present, values: tidied(this.fields, present) } : present;
  }

  /** Replaces the classes, and carries the work and its history over to them. */
  useClasses(classes) {
    this.classes = byNumber(classes);
    for (const field of this.fields.filter(({ on }) => Array.isArray(on))) field.on = field.on.map((number) => this.presentClass(number) ?? number);
    this.#announce("classes");
    this.rebase((work) => this.inPresentClasses(work));
  }

  /** Passes the work and its history through `change`, so that undo doesn't take back another tab's labels. */
  rebase(change) {
    this.#past = this.#past.map(change);
    this.#future = this.#future.map(change);
    this.#take(this.inPresentClasses(change(this.work)));
    this.#announce("labels");
  }

  nameOf(number) {
    return this.classes.get(number)?.name ?? "unlabelled";
  }

  /** Marks the faces that another tab has labelled differently. */
  contest(faces) {
    if (!faces.length && !this.#contested.size) return;
    this.#contested = new Set(faces);
    this.#announce("selection");
  }

  /** Asks the scene to turn until these faces can be seen. */
  reveal(faces) {
    this.dispatchEvent(new CustomEvent("reveal", { detail: new Set(faces) }));
  }

  get labels() {
    return this.work.labels;
  }

  /** Calls `listener` now, and after each of these events. */
  watch(events, listener) {
    for (const name of events) this.addEventListener(name, listener);
    listener();
  }

  facesWhere(test) {
    return [...this.labels.keys()].filter(test);
  }

  /** The faces with neither a label nor a suggestion. */
  unlabelled() {
    return this.facesWhere((face) => this.labels[face] === null && !this.isDoubtful(face));
  }

  doubtful() {
    return this.facesWhere((face) => this.isDoubtful(face));
  }

  /** The face's class, or else the one that is suggested for it. */
  shownClassOf(face) {
    return this.classOf(face) ?? this.classes.get(this.#suggestionFor(face));
  }

  #suggestionFor(face) {
    return this.suggestions.has(face) ? this.presentClass(this.suggestions.get(face)) : null;
  }

  /** Turns the suggestions for these faces into labels. */
  accept(faces) {
    const chosen = new Set(faces);
    const labels = this.labels.map((old, face) => (chosen.has(face) ? (old ?? this.#suggestionFor(face)) : old));
    this.replace({ ...this.work, labels });
  }

  classOf(face) {
    return this.classes.get(this.labels[face]);
  }

  /** The index in `work.instances` of the face's instance, or undefined. */
  instanceOf(face) {
    return this.#instanceOf.get(face);
  }

  /** The faces of this face's instance or, if it is in none, of its feature. */
  featureAround(face) {
    return this.work.instances[this.instanceOf(face)] ?? this.structure.withWholeFeatures([face]);
  }

  selectInstance(face) {
    this.select(this.featureAround(face));
  }

  isChanged(face) {
    return Boolean(this.preLabels) && this.preLabels[face] !== this.labels[face];
  }

  /** Whether the face has only the class that a model gave it with low confidence. */
  isDoubtful(face) {
    if (this.mode === "label") return this.labels[face] === null && this.#suggestionFor(face) !== null;
    return (this.confidences?.[face] ?? 1) < DOUBTFUL_BELOW && this.labels[face] === this.#guesses[face];
  }

  isDisputed(face) {
    return this.#contested.has(face) || (Boolean(this.secondOpinion) && this.secondOpinion[face] !== this.labels[face]);
  }

  /** The labels and instances in the API's format, with class names in place of numbers. */
  namedWork() {
    const labelled = this.facesWhere((face) => this.labels[face] !== null);
    const labels = Object.fromEntries(labelled.map((face) => [face, this.classOf(face).name]));
    // With these, the server can tell if a name has passed to another class since the page loaded.
    const class_numbers = Object.fromEntries(labelled.map((face) => [labels[face], this.labels[face]]));
    return { labels, instances: this.work.instances, class_numbers, ...forApi(this.fields, this.work) };
  }

  select(faces, { isLooking = false } = {}) {
    this.isLooking = isLooking;
    this.selection = new Set(faces);
    this.#announce("selection");
  }

  toggle(face) {
    this.isLooking = false;
    if (!this.selection.delete(face)) this.selection.add(face);
    this.#announce("selection");
  }

  hide(faces) {
    this.hidden = new Set(faces);
    this.#announce("hidden");
  }

  paint(colours) {
    this.colours = colours;
    this.#announce("hidden");
  }

  hover(face) {
    if (face === this.hovered) return;
    this.hovered = face;
    this.#announce("hover");
  }

  /** Gives these faces the class `number`. Null clears their labels. */
  label(faces, number) {
    this.replace({ ...this.work, labels: this.#labelsWith(new Set(faces), number) });
  }

  /** Like `label`, but in the same step it labels repeats, if that is switched on, and groups features. */
  labelAndGroup(faces, number) {
    const chosen = this.labelsRepeats ? this.structure.withRepeats(faces) : new Set(faces);
    const labels = this.#labelsWith(chosen, number);
    this.replace({ ...this.work, labels, instances: instancesAfterLabelling(this, [...chosen], labels) });
  }

  #labelsWith(chosen, number) {
    return this.labels.map((old, face) => (chosen.has(face) ? number : old));
  }

  /** Takes the selected faces out of their instances and, if `asOne`, groups them as a new instance. */
  regroup(asOne) {
    const kept = this.work.instances.map((faces) => faces.filter((face) => !this.selection.has(face)));
    if (asOne) kept.push([...this.selection].sort((a, b) => a - b));
    // Sort the instances by first face, as the server stores them.
    this.replace({ ...this.work, instances: kept.filter((faces) => faces.length).sort((a, b) => a[0] - b[0]) });
  }

  replace(given) {
    const work = this.inPresentClasses(given);
    if (sameWork(work, this.work)) return;
    this.#future = [];
    this.#step(work, this.#past);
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

  #step(work, history) {
    history.push(this.work);
    this.#take(work);
    this.#announce("labels");
  }

  #take(work) {
    this.work = work;
    this.#instanceOf = new Map(work.instances.flatMap((faces, position) => faces.map((face) => [face, position])));
  }

  #announce(name) {
    this.dispatchEvent(new Event(name));
  }
}

const byNumber = (classes) => new Map(classes.map((each) => [each.number, each]));
const asText = ({ labels, instances, values = {} }) => JSON.stringify([labels, instances, Object.entries(values).sort()]);
export const sameWork = (one, other) => asText(one) === asText(other);
