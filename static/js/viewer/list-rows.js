// Draws one row of the side list: a face, or a group of faces.

import { element, plural } from "../dom.js";
import { swatch } from "./palette.js";

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function newRow(node, facts) {
  const row = element("div", { id: node.key, role: "treeitem" });
  if (node.children) {
    row.className = "group";
    row.append(
      element("span", { className: "twisty", ariaHidden: true }),
      swatch(),
      element("span", { className: "grow" }),
      element("span", { className: "quiet small state" }),
      ...(node.body ? [bodyButton("hide"), bodyButton("isolate")] : []),
    );
    return row;
  }
  const { surface, meshed } = facts[node.face];
  row.className = "face";
  row.dataset.face = node.face;
  row.append(
    element("span", { className: "number" }, String(node.face)),
    swatch(),
    element("span", { className: "grow" }),
    element("span", { className: "doubt", title: "How sure the model was" }),
    element("span", { className: "tag instance", title: "The instance that this face is in" }),
    element("span", { className: "quiet small" }, meshed ? surface : "not drawn"),
  );
  return row;
}

// These buttons are not tab stops, because the Hide and Isolate keys do the same to a selected row.
function bodyButton(does) {
  const button = element("button", { className: "bare", tabIndex: -1 });
  button.dataset.does = does;
  return button;
}

export function updateRow(row, node, state) {
  const isSelected = (face) => state.selection.has(face);
  const isWhollySelected = node.faces.every(isSelected);
  const isHidden = (node.body ?? node).faces.every((face) => state.hidden.has(face));
  row.ariaSelected = isWhollySelected;
  row.classList.toggle("partly-selected", !isWhollySelected && node.faces.some(isSelected));
  row.classList.toggle("out-of-sight", isHidden);
  if (node.children) updateGroup(row, node, state);
  else updateFace(row, node.face, state);
  if (node.body) {
    const [hide, isolate] = row.querySelectorAll("button");
    nameButton(hide, isHidden ? "Show" : "Hide", node.title);
    nameButton(isolate, "Isolate", node.title);
  }
}

function nameButton(button, verb, name) {
  setText(button, verb);
  button.ariaLabel = `${verb} ${name}`;
}

function updateGroup(row, { title, faces }, state) {
  const [, colour, name, summary] = row.children;
  const left = faces.filter((face) => !state.shownClassOf(face)).length;
  const doubted = faces.filter((face) => state.isDoubtful(face)).length;
  const first = state.shownClassOf(faces[0]);
  const isUniform = faces.every((face) => state.shownClassOf(face) === first);
  const found = isUniform ? first : undefined;
  colour.classList.toggle("none", isUniform && !found);
  colour.classList.toggle("mixed", !isUniform);
  colour.style.backgroundColor = found?.colour ?? "";
  setText(name, title);
  let text = found?.name ?? "mixed";
  if (doubted) text = `${doubted.toLocaleString("en")} doubtful`;
  if (left) text = left === faces.length ? "unlabelled" : `${plural(left, "face")} left`;
  setText(summary, text);
  row.title = `${title} · ${plural(faces.length, "face")} · ${text}`;
  summary.classList.toggle("to-do", left + doubted > 0);
}

function updateFace(row, face, state) {
  const found = state.shownClassOf(face);
  const [, colour, name, doubt, instance] = row.children;
  colour.classList.toggle("none", !found);
  colour.style.backgroundColor = found?.colour ?? "";
  setText(name, found?.name ?? "unlabelled");
  doubt.hidden = !state.isDoubtful(face);
  if (!doubt.hidden) setText(doubt, `${Math.floor(100 * state.confidences[face])}%?`);
  instance.hidden = state.instanceOf(face) === undefined;
  setText(instance, instance.hidden ? "" : `#${state.instanceOf(face) + 1}`);
  row.classList.toggle("unlabelled", !found);
}
