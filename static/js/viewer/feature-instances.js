// Keeps instances in step with the labels that are given to features.

/** The instances after `faces` have been given one class, or cleared, with `labels` as the result. */
export function instancesAfterLabelling(state, faces, labels) {
  const { structure } = state;
  const { instances } = state.work;
  const number = labels[faces[0]];
  const finished = structure
    .featuresAmong(faces)
    .filter((feature) => feature.faces.every((face) => labels[face] === number));

  if (number === null) {
    const cleared = new Set(finished.map((feature) => String(feature.faces)));
    return instances.filter((instance) => !cleared.has(String(instance)));
  }
  // A label that also goes to faces outside features, such as "stock" for a whole body, is not
  // about the features among them.
  if (!faces.every((face) => structure.featureOf(face))) return instances;
  // An annotator's own grouping wins over the recognised one.
  const ungrouped = finished
    .map((feature) => feature.faces)
    .filter((members) => members.every((face) => state.instanceOf(face) === undefined));
  // Sort the instances by first face, as the server stores them.
  return [...instances, ...ungrouped].sort((one, other) => one[0] - other[0]);
}
