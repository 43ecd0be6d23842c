// Finds the direction from which a part, or some of its faces, can be seen best.

const SIGNS = [1, -1];
// The corners of a box, starting with the one at the front, the right and the top.
export const CORNERS = SIGNS.flatMap((z) =>
  SIGNS.flatMap((y) => SIGNS.map((x) => [0.52 * x, -0.69 * y, 0.5 * z])),
);
// Another corner must show this many times as many faces to win over the first, which people expect.
const CLEARLY_MORE = 1.15;
// Fewer pixels than this, of the scene's 96 by 96 survey, are too few to make a face out.
const ENOUGH_PIXELS = 12;
const MOST_NORMALS = 8;

/** The corner that shows the most faces. */
export function bestCorner(scene) {
  const counts = CORNERS.map((direction) => scene.survey(direction).size);
  const most = Math.max(...counts);
  return CORNERS[most > counts[0] * CLEARLY_MORE ? counts.indexOf(most) : 0];
}

/** Turns the part until these faces show. If no direction shows them, returns false, and only centres them. */
export function turnTo(scene, faces) {
  const score = (direction) => {
    const pixels = scene.survey(direction, faces);
    const seen = [...faces].map((face) => pixels.get(face) ?? 0);
    return seen.reduce((sum, count) => sum + Math.sqrt(count), 0);
  };
  const present = scene.direction;
  // A pocket's floor is seen along its normal, and a wall of a deep hole from nearly along the hole's axis.
  const normals = scene.normalsOf(faces, MOST_NORMALS);
  const axes = [0, 1, 2].flatMap((axis) =>
    SIGNS.map((sign) => [0, 1, 2].map((each) => (each === axis ? sign : 0))),
  );
  const slanted = normals
    .slice(0, 2)
    .flatMap((normal) => axes.map((axis) => axis.map((value, at) => value + 0.3 * normal[at])));
  const tilted = normals.map((normal) => normal.map((value, at) => value + 0.25 * CORNERS[0][at]));
  const scored = [present, ...CORNERS, ...tilted, ...slanted].map((direction) => ({
    direction,
    score: score(direction),
  }));
  const best = scored.reduce((one, other) => (other.score > one.score ? other : one));
  // Keep the view that the person has chosen, if it is nearly as good.
  const { direction } = scored[0].score >= 0.7 * best.score ? scored[0] : best;
  scene.lookFrom(direction);
  const isSmall = [...scene.survey(direction)].every(
    ([face, count]) => !faces.has(face) || count < ENOUGH_PIXELS,
  );
  if (isSmall) scene.zoomTo(faces);
  return best.score > 0;
}
