// The form for the fields of the part, and of the selected instances.

import { byId, element, plural } from "../dom.js";
import {
  carried,
  differences,
  fromVersion,
  instanceFor,
  keyOf,
  missing,
  PART,
  setValue,
  shown,
} from "./field-values.js";
import { explain } from "./keys.js";
import { addTool } from "./toolbar.js";

export function showFields(state, { secondValues }, { editable }) {
  if (!state.fields.length) return;
  const repeats = element("input", { type: "checkbox" });
  const repeatsRow = element("label", { className: "check small" }, repeats, "For its repeats too");
  const note = element("p", { className: "quiet small", role: "status" });
  const rows = [...state.fields]
    .sort((a, b) => (b.on === PART) - (a.on === PART))
    .map((field) => makeRow(field, editable));
  const form = element(
    "div",
    { className: "stack tight" },
    ...rows.map(({ node }) => node),
    repeatsRow,
    note,
  );
  byId("faces").parentElement.before(
    element("section", { id: "fields" }, element("h2", {}, "Fields"), form),
  );

  const second = secondValues && fromVersion(secondValues);
  const placesOf = (field) =>
    field.on === PART
      ? [PART]
      : [...state.selection].filter(
          (face) => carried([field], state.labels, instanceFor(state, face)).length,
        );
  function show() {
    for (const row of rows) {
      const keys = placesOf(row.field).map((place) => keyOf(place, row.field));
      const given = new Set(keys.map((key) => state.work.values[key]));
      row.node.hidden = !keys.length;
      if (row.input !== document.activeElement || !row.isTyped)
        row.input.value = given.size === 1 ? ([...given][0] ?? "") : "";
      const [other] = second ? differences(second, state.work.values, keys) : [];
      row.hint.textContent = other
        ? `Second opinion: ${shown(other.was)}`
        : given.size > 1
          ? "The selected instances differ."
          : "";
    }
    const hasInstance = rows.some(({ field, node }) => field.on !== PART && !node.hidden);
    repeatsRow.hidden = !(
      editable &&
      hasInstance &&
      state.structure.withRepeats(state.selection).size > state.selection.size
    );
    const left = editable ? missing(state).length : 0;
    const isOnInstances = state.fields.some(({ on }) => on !== PART);
    note.textContent = left
      ? `${plural(left, "required value")} to go. Shift+E goes to the next.`
      : isOnInstances && !hasInstance
        ? "Select a feature to see its fields."
        : "";
  }
  state.watch(["labels", "selection"], show);
  if (!editable) return;

  function save(row, { withRepeats = repeats.checked } = {}) {
    const faces = withRepeats ? state.structure.withRepeats(state.selection) : state.selection;
    const value = parsed(row.field, row.input.value.trim());
    row.input.setCustomValidity(Number.isNaN(value) ? "Type a number, such as 6.5." : "");
    if (!Number.isNaN(value)) setValue(state, row.field, [...faces], value);
    return !Number.isNaN(value);
  }
  function goToNext() {
    const [next] = missing(state);
    if (next?.faces.length) {
      state.select(next.faces);
      state.reveal(next.faces);
    }
    rows.find(({ field, node }) => (next ? field === next.field : !node.hidden))?.input.focus();
  }
  for (const row of rows) {
    // Each keystroke is saved, as a click on the part changes the selection before the input loses the focus.
    row.input.oninput = () => {
      row.isTyped = true;
      save(row);
      row.isTyped = false;
    };
    row.input.onkeydown = (event) => {
      if (event.key === "Escape") row.input.blur();
      if (event.key !== "Enter" || event.isComposing) return;
      event.preventDefault();
      if (row.input.value && !save(row, { withRepeats: repeats.checked || event.shiftKey }))
        return row.input.reportValidity();
      const below = rows.slice(rows.indexOf(row) + 1).find(({ node }) => !node.hidden);
      if (below) below.input.focus();
      else if (missing(state).length) goToNext();
      else row.input.blur();
    };
  }
  addTool(
    "group",
    "Fields",
    "Shift+E",
    "Fill in the selection's fields, or the next required one",
    () => {
      const own = rows.find(({ field, node }) => field.on !== PART && !node.hidden);
      const isDone = !missing(state).some(({ faces }) =>
        faces.some((face) => state.selection.has(face)),
      );
      if (own && !(isDone && missing(state).length)) own.input.focus();
      else goToNext();
    },
  );
  explain(
    "Enter, Shift+Enter",
    "In a field: go on to the next. With Shift, the repeats get the value too",
  );
}

function makeRow(field, editable) {
  const options = {
    choice: field.choices.map((each) => [each, each]),
    boolean: [
      ["Yes", true],
      ["No", false],
    ],
  }[field.type];
  const input = options
    ? element(
        "select",
        {},
        new Option(""),
        ...options.map(([text, value]) => new Option(text, value)),
      )
    : element("input", {
        maxLength: 2000,
        inputMode: field.type === "number" ? "decimal" : "text",
        autocomplete: "off",
      });
  input.disabled = !editable;
  const name = `${field.name}${field.unit ? ` (${field.unit})` : ""}${field.required ? " *" : ""}`;
  const hint = element("span", { className: "quiet small" });
  return {
    field,
    input,
    hint,
    node: element("label", { className: "value" }, element("span", {}, name), input, hint),
  };
}

function parsed({ type }, text) {
  if (!text) return undefined;
  if (type === "boolean") return text === "true";
  if (type !== "number") return text;
  const number = Number(text.replace(",", "."));
  return Math.abs(number) < 1e15 ? number : Number.NaN;
}
