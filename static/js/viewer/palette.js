// The list of classes, with how many faces each has. When editing, classes get keyboard shortcuts.

import { byId, element } from "../dom.js";
import { onKey } from "./keys.js";

// The three top rows of the keyboard. The bottom row is for tools.
const CLASS_KEYS = [..."1234567890qwertyuiopasdfghjkl"];

export function swatch(colour = "") {
  const node = element("span", { className: "swatch" });
  node.style.backgroundColor = colour;
  return node;
}

function makeRows(state, editable) {
  const rows = [...state.classes.values()].map((each, position) => {
    const offered = editable && !each.retired;
    const key = offered ? CLASS_KEYS[position] : undefined;
    const count = element("span", { className: "quiet number" });
    const button = element(
      "button",
      { title: each.description },
      editable ? element("kbd", { ariaHidden: true }, key ?? "\u00a0") : null,
      swatch(each.colour),
      element("span", { className: "grow" }, each.name),
      count,
    );
    // A click labels the selection or, with Shift, every unlabelled face. With nothing to label, it selects
    // the faces that have this class, and a click on another class then only looks at that one.
    button.onclick = ({ shiftKey }) => {
      byId("class-search").blur();
      if (offered && shiftKey) state.label(state.unlabelled(), each.number);
      else if (offered && state.selection.size && !state.isLooking) labelSelection(state, each.number);
      else state.select(state.facesWhere((face) => state.labels[face] === each.number), { isLooking: true });
    };
    if (editable && CLASS_KEYS[position]) onKey(CLASS_KEYS[position], null, () => offered && labelSelection(state, each.number));
    const about = each.description ? element("p", { className: "quiet small" }, each.description) : null;
    return { ...each, offered, count, node: element("li", {}, button, about) };
  });
  byId("classes").replaceChildren(...rows.map((row) => row.node));
  return rows;
}

export function showPalette(state, { editable }) {
  let rows;
  state.watch(["classes"], () => (rows = makeRows(state, editable)));
  const search = byId("class-search");
  function show() {
    const counts = new Map();
    for (const number of state.labels) counts.set(number, (counts.get(number) ?? 0) + 1);
    for (const row of rows) {
      row.count.textContent = counts.get(row.number) ?? "";
      row.node.hidden = !(row.offered || counts.has(row.number)) || !matches(`${row.name} ${row.description ?? ""}`, search.value);
    }
    byId("classes").classList.toggle("searched", Boolean(search.value));
  }
  state.watch(["labels"], show);
  if (!editable) return;

  search.hidden = false;
  search.oninput = show;
  search.onkeydown = ({ key, isComposing }) => {
    if (isComposing || !["Enter", "Escape"].includes(key)) return;
    const shown = rows.filter((row) => row.offered && !row.node.hidden);
    const best = shown.find((row) => matches(row.name, search.value)) ?? shown[0];
    if (key === "Enter" && search.value && best) labelSelection(state, best.number);
    search.value = "";
    search.blur();
    show();
  };
  onKey("/", "Search the classes. Enter gives the first match", () => search.focus());
}

const matches = (text, query) => query.toLowerCase().split(/\s+/).every((word) => text.toLowerCase().includes(word));

/** Labels the selected faces, or else the hovered face. Then clears the selection, to show the new colour. */
export function labelSelection(state, number) {
  const faces = state.selection.size ? [...state.selection] : [state.hovered];
  if (faces[0] !== null) state.labelAndGroup(faces, number);
  state.select([]);
}
