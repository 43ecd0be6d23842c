// Lists every face, including faces that have no mesh. Only the rows in or near view are in the DOM.

import { byId, element } from "../dom.js";
import { swatch } from "./palette.js";

const ROW_HEIGHT = 26;
const SPARE_ROWS = 40;

export function showFaceList(state, faces) {
  const list = byId("faces");
  const sheet = element("div", { role: "presentation" });
  sheet.style.height = `${faces.length * ROW_HEIGHT}px`;
  list.append(sheet);
  const rows = new Map();

  function draw() {
    const first = Math.max(Math.floor(list.scrollTop / ROW_HEIGHT) - SPARE_ROWS, 0);
    const end = Math.min(first + Math.ceil(list.clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS, faces.length);
    for (const [face, row] of rows) {
      if (face >= first && face < end) continue;
      row.remove();
      rows.delete(face);
    }
    for (let face = first; face < end; face += 1) {
      if (!rows.has(face)) rows.set(face, sheet.appendChild(newRow(face, faces)));
      update(rows.get(face), face, state);
    }
  }

  function reveal(face) {
    const top = face * ROW_HEIGHT;
    list.scrollTop = Math.min(Math.max(list.scrollTop, top + ROW_HEIGHT - list.clientHeight), top);
  }

  const faceOf = (event) => Number(event.target.closest(".face")?.dataset.face ?? NaN);
  const newest = () => [...state.selection].at(-1);

  list.addEventListener("scroll", draw);
  list.addEventListener("pointerover", (event) => state.hover(Number.isNaN(faceOf(event)) ? null : faceOf(event)));
  list.addEventListener("pointerleave", () => state.hover(null));
  list.addEventListener("click", (event) => {
    if (Number.isNaN(faceOf(event))) return;
    if (event.shiftKey || event.ctrlKey || event.metaKey) state.toggle(faceOf(event));
    else state.select([faceOf(event)]);
  });
  list.addEventListener("dblclick", (event) => {
    if (!Number.isNaN(faceOf(event)) && !event.shiftKey) state.selectInstance(faceOf(event));
  });
  list.addEventListener("keydown", (event) => {
    const at = newest() ?? -1;
    const wanted = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: faces.length - 1 }[event.key];
    if (wanted === undefined) return;
    event.preventDefault();
    if (!faces[wanted]) return;
    const kept = event.shiftKey ? [...state.selection].filter((face) => face !== wanted) : [];
    state.select([...kept, wanted]);
  });

  state.watch(["selection"], () => {
    if (state.selection.size) {
      reveal(newest());
      list.setAttribute("aria-activedescendant", `face-${newest()}`);
    } else list.removeAttribute("aria-activedescendant");
  });
  state.watch(["labels", "selection", "hover", "hidden"], draw);
  state.watch(["labels"], () => {
    byId("progress").textContent = `· ${faces.length - state.unlabelled().length} of ${faces.length} labelled`;
  });
  new ResizeObserver(draw).observe(list);
}

function newRow(face, faces) {
  const { surface, meshed } = faces[face];
  const row = element(
    "div",
    { id: `face-${face}`, className: "face", role: "option", ariaPosInSet: face + 1, ariaSetSize: faces.length },
    element("span", { className: "number" }, String(face)),
    swatch(),
    element("span", { className: "grow" }),
    element("span", { className: "doubt", title: "How sure the model was" }),
    element("span", { className: "tag instance", title: "The instance that this face is in" }),
    element("span", { className: "quiet small" }, meshed ? surface : "not drawn"),
  );
  row.dataset.face = face;
  row.style.top = `${face * ROW_HEIGHT}px`;
  return row;
}

function update(row, face, state) {
  const found = state.classOf(face);
  const [, colour, name, doubt, instance] = row.children;
  colour.classList.toggle("none", !found);
  colour.style.backgroundColor = found?.colour ?? "";
  const text = found?.name ?? "unlabelled";
  if (name.textContent !== text) name.textContent = text;
  doubt.hidden = !state.isDoubtful(face);
  if (!doubt.hidden && !doubt.textContent) doubt.textContent = `${Math.floor(100 * state.confidences[face])}%?`;
  instance.hidden = state.instanceOf(face) === undefined;
  const number = instance.hidden ? "" : `#${state.instanceOf(face) + 1}`;
  if (instance.textContent !== number) instance.textContent = number;
  row.classList.toggle("out-of-sight", state.hidden.has(face));
  row.classList.toggle("unlabelled", !found);
  row.classList.toggle("hovered", state.hovered === face);
  row.ariaSelected = state.selection.has(face);
}
