// Puts features and sets of faces into words, such as "24 through holes, Ø6.6".

import { plural } from "../dom.js";
import { groupBy } from "./structure.js";

const MOST_SIZES_NAMED = 2;
const MOST_BODIES_NAMED = 3;
const MILLIMETRES = new Intl.NumberFormat("en", {
  maximumFractionDigits: 2,
  maximumSignificantDigits: 2,
  roundingPriority: "morePrecision",
  useGrouping: false,
});
const AREA = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const sizes = new WeakMap();

const countFaces = (owners) => owners.reduce((sum, { faces }) => sum + faces.length, 0);

export const kindName = (kind) => kind.replaceAll("_", " ");

export const countOfKind = (count, kind) =>
  kind === "boss" && count !== 1
    ? `${count.toLocaleString("en")} bosses`
    : plural(count, kindName(kind));

/** Features of one kind count as the same size if this text is the same. */
export function sizeOf(feature) {
  if (!sizes.has(feature)) sizes.set(feature, writeSize(feature));
  return sizes.get(feature);
}

function writeSize({ kind, diameter, counterbore_diameter, radius, width, depth, height }) {
  const mm = MILLIMETRES.format;
  const pieces = [
    diameter && `Ø${mm(diameter)}`,
    radius && `R${mm(radius)}`,
    width && `${mm(width)} wide`,
    // A through hole's depth is the thickness of the wall, and not a size of the hole.
    depth && kind !== "through_hole" && `${mm(depth)} deep`,
    height && `${mm(height)} high`,
    counterbore_diameter && `counterbore Ø${mm(counterbore_diameter)}`,
  ];
  return pieces.filter(Boolean).join(", ");
}

export function describeFeatures(features) {
  const kinds = [...groupBy(features, ({ kind }) => kind)].map(([kind, ofKind]) => {
    const distinct = [...new Set(ofKind.map(sizeOf))];
    const named =
      distinct.length > MOST_SIZES_NAMED ? `${distinct.length} sizes` : distinct.join(" and ");
    return [countOfKind(ofKind.length, kind), named].filter(Boolean).join(", ");
  });
  return kinds.join("; ");
}

/** Names the bodies of an assembly that these faces make up exactly, or returns null. */
export function describeBodies({ bodies }, faces) {
  const given = new Set(faces);
  const whole = bodies.filter((body) => body.faces.every((face) => given.has(face)));
  if (bodies.length < 2 || countFaces(whole) !== given.size) return null;
  if (whole.length > MOST_BODIES_NAMED) return `${whole.length.toLocaleString("en")} bodies`;
  return whole.map(({ name }) => name).join(", ");
}

/** A face's kind of surface, with its diameter or else its area. */
export function describeSurface({ surface, radius, area }) {
  const size = radius ? `Ø${MILLIMETRES.format(2 * radius)}` : `${AREA.format(area)} mm²`;
  return `${surface}, ${size}`;
}

/** `faces` is an array without duplicates. */
export function describeFaces(structure, faces) {
  const features = structure.featuresAmong(faces);
  if (!features.length) {
    return faces.length === 1 ? `Face ${faces[0]}` : plural(faces.length, "face");
  }
  const inFeatures = faces.filter((face) => structure.featureOf(face)).length;
  const areWhole = inFeatures === countFaces(features);
  const before = areWhole ? "" : `${plural(inFeatures, "face")} of `;
  const others = faces.length - inFeatures;
  return before + describeFeatures(features) + (others ? `; ${plural(others, "other face")}` : "");
}
