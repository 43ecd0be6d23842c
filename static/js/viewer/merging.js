// Merges two versions of a part's work that began from the same one, face by face.

// As a face's label in a base: nobody knows what it was, so any two labels that differ are in conflict.
export const UNKNOWN = -1;

/**
 * Returns the merged `work`, and `conflicts`, which lists each `face` that both changed with `theirs`, the other
 * side's label. The merged work has our label for such a face. A field's value is in conflict by its `key`.
 */
export function merge(base, ours, theirs) {
  const conflicts = [];
  const labels = ours.labels.map((own, face) => {
    const other = theirs.labels[face];
    if (own === base.labels[face]) return other;
    if (other !== own && other !== base.labels[face]) conflicts.push({ face, theirs: other });
    return own;
  });
  const work = {
    labels,
    instances: mergeInstances(base.instances, ours.instances, theirs.instances),
  };
  for (const key of Object.keys({ ...ours.values, ...theirs.values })) {
    const [was, own, other] = [base, ours, theirs].map(({ values }) => values?.[key]);
    if (own !== was && other !== own && other !== was) conflicts.push({ key, theirs: other });
    work.values ??= {};
    if ((own === was ? other : own) !== undefined) work.values[key] = own === was ? other : own;
  }
  return { work, conflicts };
}

/** Their instances, without those that we dissolved, and with those that we made. */
function mergeInstances(base, ours, theirs) {
  const [before, kept] = [base, ours].map((instances) => new Set(instances.map(String)));
  const made = ours.filter((faces) => !before.has(String(faces)));
  const taken = new Set(made.flat());
  const others = theirs
    .filter((faces) => kept.has(String(faces)) || !before.has(String(faces)))
    .map((faces) => faces.filter((face) => !taken.has(face)));
  return [...made, ...others].filter((faces) => faces.length).sort((a, b) => a[0] - b[0]);
}
