// The review page: what the annotator changed, and the decision.

import { api } from "../api.js";
import { byId, element, plural } from "../dom.js";
import { mendClasses, takeUpClasses } from "./class-changes.js";
import { isComplete } from "./editing.js";
import { onEnter } from "./enter-key.js";
import { describeFaces, sizeOf } from "./feature-names.js";
import { differences, fromVersion, shown } from "./field-values.js";
import { showError } from "./problems.js";
import { enableNotes } from "./review-notes.js";
import { sameWork } from "./state.js";
import { stored } from "./stored.js";
import { groupBy } from "./structure.js";

const MOST_LISTED = 200;

export function enableReviewing(state, data) {
  const approve = byId("approve");
  const submitted = { ...data, values: state.work.values };
  const isCorrected = () => !sameWork(state.work, submitted);
  // Corrections and notes wait in the browser until the decision, so that a reload keeps them.
  const copy = stored("localStorage", `review ${data.user} ${data.annotation}`);
  const { work, notes = [] } = copy.read() ?? {};
  let isKept = true;
  function keep() {
    const says = [isCorrected() && "your corrections", notes.length && plural(notes.length, "note")].filter(Boolean);
    if (says.length) isKept = copy.write({ work: state.work, notes });
    else copy.remove();
    byId("reject").querySelector("textarea").required = !says.length;
    byId("sent-along").textContent = says.length ? `The annotator also gets ${says.join(" and ")}.` : "";
  }
  if (work) state.replace(work);
  enableNotes(state, notes, keep);
  state.watch(["labels"], keep);

  async function decide(body) {
    approve.disabled = true;
    try {
      if (body.decision === "approve" && (await takeUpClasses(state, data))) return (approve.disabled = false);
      await api("POST", `${data.api}/review`, { ...body, annotation: data.annotation });
      copy.remove();
      isKept = true;
      location.assign(byId("skip").href);
    } catch (error) {
      if (!(await mendClasses(error, state, data))) showError(error, { isKept });
      approve.disabled = false;
    }
  }

  approve.onclick = () => {
    const waived = byId("without-opinion")?.checked && { without_second_opinion: true };
    if (isComplete(state)) decide({ decision: "approve", ...waived, ...(isCorrected() && state.namedWork()) });
  };
  approve.disabled = false;
  onEnter("Approve", () => approve.click());
  byId("reject").addEventListener("submit", ({ target }) => {
    decide({ decision: "reject", comment: target.elements.comment.value, notes, ...(isCorrected() && state.namedWork()) });
  });
  addEventListener("beforeunload", (event) => {
    if (!isKept) event.preventDefault();
  });
  state.watch(["labels"], () => {
    approve.firstElementChild.textContent = isCorrected() ? "Approve with corrections" : "Approve";
    if (data.secondOpinion) listDisagreements(state, data.secondOpinion, fromVersion(data.secondValues ?? {}));
    listChanges(state);
  });
}

function listChanges(state) {
  const changed = state.facesWhere((face) => state.isChanged(face));
  let summary = `${plural(changed.length, "face")}, marked with a grid on the part.`;
  if (!changed.length) summary = state.preLabels ? "Nothing was changed." : "This part had no pre-labels.";
  byId("changes-summary").textContent = summary;
  listFaces(state, "changes", changed, (face, now) => `${state.nameOf(state.preLabels[face])} → ${now}`);
}

function listDisagreements(state, theirs, theirValues) {
  const disputed = state.facesWhere((face) => state.isDisputed(face));
  byId("disagreements-summary").textContent = disputed.length
    ? `They disagree on ${plural(disputed.length, "face")}, marked with red bands.`
    : "They agree on every face.";
  const values = differences(theirValues, state.work.values).map(({ name, was, now }) => `${name} is ${shown(now)}, or ${shown(was)}`);
  if (values.length) byId("disagreements-summary").append(` Fields differ: ${values.join("; ")}.`);
  listFaces(state, "disagreements", disputed, (face, now) => `${now}, or ${state.nameOf(theirs[face])}`);
}

/** Gives one line to the faces that differ in the same way and are repeats, or in features of one size. */
function listFaces(state, id, faces, describe) {
  const { structure } = state;
  const difference = (face) => describe(face, state.nameOf(state.labels[face]));
  const likeness = (face) => {
    const feature = structure.featureOf(face);
    return feature ? `${feature.kind} ${sizeOf(feature)}` : (structure.repeatsOf(face)?.[0] ?? face);
  };
  const groups = [...groupBy(faces, (face) => `${likeness(face)}\n${difference(face)}`).values()];
  const lines = groups.slice(0, MOST_LISTED).map((group) => {
    const text = `${describeFaces(structure, group)}: ${difference(group[0])}`;
    const show = () => {
      state.select(group);
      state.reveal(group);
    };
    return element("li", {}, element("button", { className: "bare", onclick: show }, text));
  });
  const unlisted = groups.length - lines.length;
  if (unlisted) lines.push(element("li", { className: "quiet small more" }, `And ${plural(unlisted, "more line")}.`));
  byId(id).replaceChildren(...lines);
}
