// The notice over the part that says what went wrong, with buttons to recover.

import { onSite } from "../api.js";
import { byId, element } from "../dom.js";

/** `choices` maps a button's text to what it does. */
export function showProblem(message, choices = {}) {
  const buttons = Object.entries(choices).map(([text, onclick]) => element("button", { onclick }, text));
  byId("problem").replaceChildren(element("span", { className: "grow" }, message), ...buttons);
  byId("problem").hidden = false;
}

export function clearProblem() {
  byId("problem").hidden = true;
}

/** `isKept` says whether the browser has a copy of the unsaved labels. */
export function showError(error, { isKept = true } = {}) {
  if (error.status !== 401) return showProblem(error.message);
  if (!isKept) {
    return showProblem("You have been signed out. Keep this tab open, or your unsaved labels will be lost.", {
      "Sign in in a new tab": () => open(onSite("/login"), "_blank", "noopener"),
    });
  }
  showProblem("You have been signed out. Your labels are kept in this browser.", {
    "Sign in again": () => location.assign(onSite(`/login?next=${encodeURIComponent(location.pathname)}`)),
  });
}

/** Shows news that needs no answer, in place of the last with this `id`. */
export function announce(id, message) {
  byId(id)?.remove();
  const notice = element(
    "div",
    { className: "notice warning row", id, role: "status" },
    element("span", { className: "grow" }, message),
    element("button", { onclick: () => notice.remove() }, "Dismiss"),
  );
  byId("problem").before(notice);
}
