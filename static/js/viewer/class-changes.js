// Classes can be renamed, merged or retired while a tab is open. Work is kept by class number, and
// numbers never change, so the tab only has to fetch the classes again.

import { api } from "../api.js";
import { plural } from "../dom.js";
import { announce } from "./problems.js";

/** Fetches the present classes and carries the work over to them. Returns whether any had changed. */
export async function takeUpClasses(state, data) {
  const { classes } = await api("GET", `${data.api}/classes`);
  if (JSON.stringify(classes) === JSON.stringify([...state.classes.values()])) return false;
  const before = state.unlabelled().length;
  state.useClasses(classes);
  const cleared = state.unlabelled().length - before;
  const outcome = cleared
    ? `A class was retired, which left ${plural(cleared, "face")} to label again. The rest is kept.`
    : "Your labels are kept.";
  announce("class-changes", `The classes have changed. ${outcome}`);
  return true;
}

/** Whether a refusal was over classes that have changed. If so, the work now uses the new ones. */
export async function mendClasses(error, state, data) {
  return error.status === 400 && takeUpClasses(state, data).catch(() => false);
}
