// Tools that grow a selection, using the edge and surface types that the CAD kernel found for each face.

import { groupBy } from "./structure.js";
import { addTool, needSelection } from "./toolbar.js";

const TOLERANCE = 1e-3;

export function enableGrowing(state, faces) {
  const flood = (neighbours) => {
    // Iterating over a set also visits what is added meanwhile.
    const reached = new Set(state.selection);
    for (const face of reached) neighbours(faces[face]).forEach((next) => reached.add(next));
    state.select(reached);
  };
  // Cross smooth edges only next to a hollow face. The selection then spreads over a rounded corner inside a
  // pocket, but stops at the pocket's rounded rim.
  const inPocket = (face) => [...face.concave, ...face.tangent.filter((next) => face.hollow || faces[next].hollow)];
  const similar = () => {
    const samples = groupBy([...state.selection].map((face) => faces[face]), (face) => bandOf(face));
    const near = (face) => [0, -1, 1].map((step) => samples.get(bandOf(face, step)) ?? []);
    state.select(state.facesWhere((face) => near(faces[face]).some((band) => band.some((sample) => areAlike(sample, faces[face])))));
  };
  needSelection(
    state,
    addTool("select", "Tangent", "Shift+T", "Grow the selection across smooth edges", () => flood((face) => face.tangent)),
    addTool("select", "Pocket", "C", "Grow the selection across concave edges, to a whole pocket", () => flood(inPocket)),
    addTool("select", "Similar", "Shift+S", "Add faces of the same kind and diameter, or area", similar),
  );
}

function areAlike(one, other) {
  const size = one.radius ? "radius" : "area";
  const isSameKind = one.surface === other.surface && one.hollow === other.hollow;
  return isSameKind && Math.abs(one[size] - other[size]) <= TOLERANCE * Math.abs(one[size]);
}

/** Faces that are alike are in one band of sizes or in the next, so no face need be compared with every other. */
function bandOf({ surface, hollow, radius, area }, step = 0) {
  return `${surface} ${hollow} ${Math.floor(Math.log(Math.abs(radius || area)) / (1.1 * TOLERANCE)) + step}`;
}
