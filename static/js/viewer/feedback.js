// Lets an annotator step through the notes and corrections with which a reviewer sent the part back.

import { byId, element, plural } from "../dom.js";
import { differences, fromVersion, shown } from "./field-values.js";
import { onKey } from "./keys.js";
import { merge } from "./merging.js";
import { sameWork } from "./state.js";
import { groupBy } from "./structure.js";

export function showFeedback(state, { notes, ...versions }) {
  const [submitted, corrected] = [versions.submitted, versions.corrected].map((each) => ({
    ...each,
    values: fromVersion(each),
  }));
  const changed = state.facesWhere((face) => submitted.labels[face] !== corrected.labels[face]);
  const corrections = [
    ...groupBy(changed, (face) => `${submitted.labels[face]} ${corrected.labels[face]}`).values(),
  ].map((faces) => {
    const [was, now] = [submitted, corrected].map(({ labels }) =>
      state.nameOf(state.presentClass(labels[faces[0]])),
    );
    return {
      faces,
      text: `The reviewer changed ${plural(faces.length, "face")} from ${was} to ${now}.`,
    };
  });
  const steps = [...notes, ...corrections];
  if (submitted.instances.join("|") !== corrected.instances.join("|")) {
    const before = new Set(submitted.instances.map(String));
    steps.push({
      faces: corrected.instances.filter((faces) => !before.has(String(faces))).flat(),
      text: "The reviewer regrouped the instances.",
    });
  }
  for (const { name, was, now, faces } of differences(submitted.values, corrected.values)) {
    steps.push({
      faces,
      text: `The reviewer changed the field ${name} from ${shown(was)} to ${shown(now)}.`,
    });
  }
  if (!steps.length) return;

  let at = 0;
  const words = element("span", { className: "grow prose" });
  const write = () =>
    words.replaceChildren(
      element("b", {}, `Sent back, ${at + 1} of ${steps.length}: `),
      steps[at].text,
    );
  const go = (by) => {
    at = (at + by + steps.length) % steps.length;
    write();
    state.select(steps[at].faces);
    state.reveal(steps[at].faces);
  };
  const withCorrections = () =>
    state.inPresentClasses(
      merge(state.inPresentClasses(submitted), state.inPresentClasses(corrected), state.work).work,
    );
  const take = element(
    "button",
    { onclick: () => state.replace(withCorrections()) },
    "Take the corrections",
  );
  state.watch(["labels"], () => (take.hidden = sameWork(withCorrections(), state.work)));
  const next = element("button", { onclick: () => go(1), hidden: steps.length === 1 }, "Next note");
  byId("feedback").replaceChildren(
    words,
    element("button", { onclick: () => go(0) }, "Show"),
    next,
    take,
  );
  byId("feedback").hidden = false;
  onKey(".", "Go to the reviewer's next note", () => go(1));
  onKey(",", "Go to the reviewer's previous note", () => go(-1));
  write();
}
