// What every form that posts does: it ignores a second click, and keeps what was typed if it is refused.

import { element } from "./dom.js";
import { stored } from "./viewer/stored.js";

// After this, a form can be sent again, in case the page has stayed, as it does for a download.
const BUSY_MS = 3000;
const TYPED = "textarea, input:is(:not([type]), [type=text], [type=email], [type=number])";
const lastSent = stored("sessionStorage", "last form");
const busy = new WeakSet();

const typedFields = (form) =>
  [...form.querySelectorAll(TYPED)].filter(
    ({ name, autocomplete }) => name && autocomplete !== "one-time-code",
  );

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (event.defaultPrevented || form.getAttribute("method") !== "post") return;
  if (busy.has(form)) return event.preventDefault();
  busy.add(form);
  setTimeout(() => busy.delete(form), BUSY_MS);
  lastSent.write({
    action: form.getAttribute("action"),
    values: typedFields(form).map(({ name, value }) => [name, value]),
  });
});

/** A form that is refused with a message on the next page gets its text back, and the message beside it. */
function restore({ action, values }) {
  const refusal = document.querySelector("[data-message].error");
  const form = [...document.forms].find((each) => action && each.getAttribute("action") === action);
  const typed = new Map(values.filter(([, value]) => value));
  if (!refusal || !form || !typed.size) return;
  const fields = typedFields(form).filter(({ name }) => typed.has(name));
  for (const field of fields) field.value = typed.get(field.name);
  if (!fields.length || form.closest("dialog")) return;
  refusal.id ||= "refusal";
  for (const field of fields) field.setAttribute("aria-describedby", refusal.id);
  form.append(element("div", { className: "whole-row" }, refusal));
}

const sent = lastSent.read();
lastSent.remove();
if (sent) restore(sent);
