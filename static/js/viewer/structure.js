// A part's bodies, features and repeats, looked up by face. Any of the three may be empty.

export class Structure {
  #features = new Map();
  #repeats = new Map();

  constructor({ bodies, features, repeats } = {}) {
    this.bodies = bodies ?? [];
    this.features = features ?? [];
    for (const feature of this.features) {
      for (const face of feature.faces) this.#features.set(face, feature);
    }
    for (const group of repeats ?? []) {
      for (const face of group) this.#repeats.set(face, group);
    }
  }

  get hasRepeats() {
    return this.#repeats.size > 0;
  }

  featureOf(face) {
    return this.#features.get(face);
  }

  /** The face's list of repeats, which includes the face, or undefined. */
  repeatsOf(face) {
    return this.#repeats.get(face);
  }

  /** The features that have at least one of these faces. */
  featuresAmong(faces) {
    return [...new Set(Array.from(faces, (face) => this.featureOf(face)))].filter(Boolean);
  }

  withWholeFeatures(faces) {
    return extend(faces, (face) => this.featureOf(face)?.faces);
  }

  withRepeats(faces) {
    return extend(faces, (face) => this.repeatsOf(face));
  }
}

function extend(faces, groupOf) {
  const all = new Set(faces);
  for (const group of new Set(Array.from(faces, groupOf))) {
    for (const face of group ?? []) all.add(face);
  }
  return all;
}

/** Like `Map.groupBy`, which browsers from before 2024 lack. */
export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (groups.has(key)) groups.get(key).push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
