// Arranges faces into the tree that the side list shows.
//
// A node is `{ key, faces }`, with `face` if it is one face, and otherwise with `title` and
// `children()`. Children are worked out when first asked for, so a closed group costs little.

import { plural } from "../dom.js";
import {
  countOfKind,
  describeFeatures,
  describeSurface,
  kindName,
  sizeOf,
} from "./feature-names.js";
import { groupBy } from "./structure.js";

const KIND_ORDER = ["through_hole", "blind_hole", "fillet", "chamfer", "pocket", "boss"];
const naturally = new Intl.Collator("en", { numeric: true }).compare;

const leaf = (face) => ({ key: `face-${face}`, face, faces: [face] });

function group(key, title, faces, findChildren) {
  let found;
  const children = () => {
    found ??= findChildren();
    return found;
  };
  return { key, title, faces, children };
}

function rankOf(kind) {
  return KIND_ORDER.includes(kind) ? KIND_ORDER.indexOf(kind) : KIND_ORDER.length;
}

/** Each `by…` method takes the faces to list, and returns the top nodes. */
export class Outline {
  #numbers = new Map();

  /** `facts` has each face's measurements, by index. */
  constructor(structure, facts) {
    Object.assign(this, { structure, facts });
    for (const ofKind of groupBy(structure.features, ({ kind }) => kind).values()) {
      for (const [position, feature] of ofKind.entries()) this.#numbers.set(feature, position + 1);
    }
  }

  byNumber(faces) {
    return faces.map(leaf);
  }

  byBody(faces) {
    const [listed, inBodies] = [new Set(faces), new Set()];
    const nodes = this.structure.bodies.map((body, position) => {
      for (const face of body.faces) inBodies.add(face);
      const own = body.faces.filter((face) => listed.has(face));
      return { ...this.#body(`body-${position}`, body.name, own), body };
    });
    const loose = faces.filter((face) => !inBodies.has(face));
    return [...nodes, this.#body("loose", "In no body", loose)].filter((node) => node.faces.length);
  }

  byFeature(faces, parent = "part") {
    const kinds = groupBy(faces, (face) => this.structure.featureOf(face)?.kind);
    const others = kinds.get(undefined) ?? [];
    kinds.delete(undefined);
    if (!kinds.size) return this.#byRepeat(others, parent);
    const nodes = [...kinds]
      .sort(([one], [other]) => rankOf(one) - rankOf(other))
      .map(([kind, own]) => this.#kind(`${parent}-${kind}`, kind, own));
    if (!others.length) return nodes;
    const title = plural(others.length, "other face");
    return [
      ...nodes,
      group(`${parent}-other`, title, others, () => this.#byRepeat(others, parent)),
    ];
  }

  #body(key, name, faces) {
    return group(key, name, faces, () => this.byFeature(faces, key));
  }

  #kind(key, kind, faces) {
    const features = this.structure.featuresAmong(faces);
    const sizes = groupBy(faces, (face) => sizeOf(this.structure.featureOf(face)));
    if (sizes.size === 1) {
      return group(key, describeFeatures(features), faces, () => this.#features(faces, key));
    }
    return group(key, countOfKind(features.length, kind), faces, () =>
      [...sizes]
        .sort(([one], [other]) => parseSize(one) - parseSize(other) || naturally(one, other))
        .map(([size, own]) => {
          const title = `${this.structure.featuresAmong(own).length} × ${size}`;
          const sizeKey = `${key}-${encodeURIComponent(size)}`;
          return group(sizeKey, title, own, () => this.#features(own, key));
        }),
    );
  }

  #features(faces, parent) {
    const features = groupBy(faces, (face) => this.structure.featureOf(face));
    if (features.size === 1) return faces.map(leaf);
    return [...features].map(([feature, own]) => {
      if (feature.faces.length === 1) return leaf(own[0]);
      const number = this.#numbers.get(feature);
      const title = `${kindName(feature.kind)} ${number}`;
      return group(`${parent}-feature-${number}`, title, own, () => own.map(leaf));
    });
  }

  #byRepeat(faces, parent) {
    const groups = groupBy(faces, (face) => this.structure.repeatsOf(face)?.[0] ?? face);
    const largestFirst = [...groups].sort(([, one], [, other]) => other.length - one.length);
    return largestFirst.map(([first, own]) => {
      if (own.length === 1) return leaf(own[0]);
      const title = `${own.length} × ${describeSurface(this.facts[first])}`;
      return group(`${parent}-repeat-${first}`, title, own, () => own.map(leaf));
    });
  }
}

const parseSize = (text) => Number(text.match(/[\d.]+/)?.[0]);
