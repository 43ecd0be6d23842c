// Joins the 3D scene to the state: it paints labels, and turns the pointer into a selection.

import { byId, plural } from "../dom.js";
import { kindName } from "./feature-names.js";
import { Flag } from "./materials.js";
import { announce } from "./problems.js";
import { PartScene } from "./scene.js";
import { turnTo } from "./viewpoints.js";

// A press that moves further than this is an orbit, not a click.
const CLICK_SLACK = 4;

export function showStage(state, { faces, mesh }) {
  const canvas = byId("stage").querySelector("canvas");
  const scene = new PartScene(canvas, mesh, faces.length);

  const look = (face) => {
    const colour = state.colours ? state.colours[face] : state.shownClassOf(face)?.colour;
    const flags =
      (colour ? 0 : Flag.UNLABELLED) |
      (state.selection.has(face) ? Flag.SELECTED : 0) |
      (state.hovered === face ? Flag.HOVERED : 0) |
      (state.hidden.has(face) ? Flag.HIDDEN : 0) |
      (state.isDoubtful(face) ? Flag.DOUBTFUL : 0) |
      (state.isDisputed(face) ? Flag.DISPUTED : 0) |
      (state.isChanged(face) ? Flag.CHANGED : 0);
    return [colour ? parseInt(colour.slice(1), 16) : 0, flags];
  };
  state.watch(["labels", "selection", "hidden"], () => scene.paint(faces.keys(), look));
  let lit = [];
  state.watch(["hover"], () => {
    const dimmed = lit;
    lit = state.hovered === null ? [] : [state.hovered];
    scene.paint([...dimmed, ...lit], look);
  });
  state.watch(["labels", "hover"], () => {
    const face = state.hovered;
    byId("hovered").textContent = face === null ? "" : describeHovered(state, face, faces[face]);
  });
  state.addEventListener("reveal", ({ detail: wanted }) => {
    if (!wanted.size) return;
    state.hide([...state.hidden].filter((face) => !wanted.has(face)));
    if (!turnTo(scene, wanted)) announce("enclosed", "That can't be seen from outside. Use X-ray or Section.");
  });
  followPointer(canvas, scene, state);
  return scene;
}

function describeHovered(state, face, facts) {
  const [feature, repeats] = [state.structure.featureOf(face), state.structure.repeatsOf(face)];
  const pieces = [
    `Face ${face}`,
    `${state.shownClassOf(face)?.name ?? "unlabelled"}${state.isDoubtful(face) ? "?" : ""}`,
    describe(facts),
    feature && `in a ${kindName(feature.kind)}`,
    repeats && plural(repeats.length - 1, "repeat"),
  ];
  return pieces.filter(Boolean).join(" · ");
}

function describe({ surface, area, radius }) {
  const diameter = radius ? ` Ø${(2 * radius).toLocaleString("en", { maximumSignificantDigits: 4 })}` : "";
  return `${surface}${diameter}, ${area.toLocaleString("en", { maximumSignificantDigits: 4 })} mm²`;
}

function followPointer(canvas, scene, state) {
  let pressed = null;
  let latestMove = null;

  canvas.addEventListener("pointerdown", (event) => (pressed = event.button === 0 ? event : null));
  canvas.addEventListener("pointerup", (event) => {
    if (!pressed || Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > CLICK_SLACK) return;
    const face = scene.faceAt(event.clientX, event.clientY);
    const adds = event.shiftKey || event.ctrlKey || event.metaKey;
    if (!adds) state.select(face === null ? [] : [face]);
    else if (face !== null) state.toggle(face);
  });

  canvas.addEventListener("dblclick", (event) => {
    const face = scene.faceAt(event.clientX, event.clientY);
    if (face !== null && !event.shiftKey) state.selectInstance(face);
  });

  // Picking once a frame is enough, however fast the pointer reports.
  canvas.addEventListener("pointermove", (event) => {
    if (event.buttons) return;
    if (!latestMove) {
      requestAnimationFrame(() => {
        if (latestMove) state.hover(scene.faceAt(latestMove.clientX, latestMove.clientY));
        latestMove = null;
      });
    }
    latestMove = event;
  });
  canvas.addEventListener("pointerleave", () => {
    latestMove = null;
    state.hover(null);
  });
}
