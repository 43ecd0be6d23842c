// /parts: the form that changes the ticked parts, or all that match the filters.

import { byId, plural } from "./dom.js";

const boxes = () => [...document.getElementsByName("ids")];

export const tickedIds = () =>
  boxes()
    .filter((box) => box.checked)
    .map((box) => box.value);

/** Brings the form in line with the list. Pass `ticked` after the list has been replaced. */
export function showChoice(ticked = tickedIds()) {
  const form = byId("bulk");
  if (!form) return;
  const takesAll = byId("take-all").checked;
  for (const box of boxes())
    Object.assign(box, { checked: ticked.includes(box.value), disabled: takesAll });
  const count = tickedIds().length;
  Object.assign(byId("tick-page"), { checked: count === boxes().length, disabled: takesAll });
  byId("ticked").textContent = takesAll || !count ? "" : `${plural(count, "part")} ticked`;
  byId("review-change").disabled = !takesAll && !count;
  for (const field of form.querySelectorAll("[data-for]"))
    field.hidden = field.dataset.for !== form.elements.action.value;
}

// On the window, so that it runs after the page's own handler has ticked every box.
window.addEventListener("change", ({ target }) => {
  if (target.form?.id === "bulk") showChoice();
});
window.addEventListener("pageshow", () => showChoice());
