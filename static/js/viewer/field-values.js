// The values of a label set's fields. The work keeps them by "<face> <name>" or "part <name>", so that they follow
// faces through regrouping and merging. Every face of an instance has the instance's values.

export const PART = "part";
export const keyOf = (place, field) => `${place} ${field.name}`;

/** The fields of an instance: those of any of its faces' classes. */
export const carried = (fields, labels, faces) =>
  fields.filter(({ on }) => on !== PART && faces.some((face) => on.includes(labels[face])));

function suits({ type, choices }, value) {
  return type === "choice"
    ? choices.includes(value)
    : typeof value === (type === "text" ? "string" : type);
}

/** The work's values, without those that no field or instance has any more. */
export function tidied(fields, { labels, instances, values = {} }) {
  const kept = {};
  const keep = (places, field) => {
    const value = places
      .map((place) => values[keyOf(place, field)])
      .find((each) => suits(field, each));
    if (value !== undefined) for (const place of places) kept[keyOf(place, field)] = value;
  };
  for (const field of fields.filter(({ on }) => on === PART)) keep([PART], field);
  for (const faces of instances)
    for (const field of carried(fields, labels, faces)) keep(faces, field);
  return kept;
}

/** The values of a version as the API gives it. */
export function fromVersion({ instances = [], part_fields = {}, instance_fields = [] }) {
  const at = (place, given) =>
    Object.entries(given).map(([name, value]) => [keyOf(place, { name }), value]);
  const ofFaces = instance_fields.flatMap((given, position) =>
    instances[position].flatMap((face) => at(face, given)),
  );
  return Object.fromEntries([...at(PART, part_fields), ...ofFaces]);
}

export function forApi(fields, { instances, values = {} }) {
  if (!fields.length) return {};
  const at = (place) =>
    Object.fromEntries(fields.map((field) => [field.name, values[keyOf(place, field)]]));
  return { part_fields: at(PART), instance_fields: instances.map(([face]) => at(face)) };
}

/** Each required value that is missing: its `field` and its `faces`, which are none for the part. */
export function missing(state) {
  const { labels, values = {} } = state.work;
  return state.fields
    .filter(({ required }) => required)
    .flatMap((field) => {
      if (field.on === PART) return keyOf(PART, field) in values ? [] : [{ field, faces: [] }];
      const seen = new Set();
      return state
        .facesWhere((face) => field.on.includes(labels[face]) && !(keyOf(face, field) in values))
        .flatMap((first) => {
          if (seen.has(first)) return [];
          const faces = instanceFor(state, first);
          for (const face of faces) seen.add(face);
          return [{ field, faces }];
        });
    });
}

/** The face's instance, or else the one that it would get: the loose faces of its feature that have its class. */
export function instanceFor(state, face) {
  const isAlike = (other) =>
    state.instanceOf(other) === state.instanceOf(face) &&
    (state.instanceOf(face) !== undefined || state.labels[other] === state.labels[face]);
  return [...state.featureAround(face)].filter(isAlike).sort((a, b) => a - b);
}

/** Gives a value to the part, or to the instances of those of `faces` that carry the field. Undefined clears it. */
export function setValue(state, field, faces, value) {
  const groups = new Map(
    faces.map((face) => instanceFor(state, face)).map((group) => [group[0], group]),
  );
  const carriers = [...groups.values()].filter(
    (group) => carried([field], state.labels, group).length,
  );
  const places = field.on === PART ? [PART] : carriers.flat();
  const fresh = carriers.filter(([face]) => state.instanceOf(face) === undefined);
  state.replace({
    ...state.work,
    instances: [...state.work.instances, ...fresh].sort((a, b) => a[0] - b[0]),
    values: {
      ...state.work.values,
      ...Object.fromEntries(places.map((place) => [keyOf(place, field), value])),
    },
  });
}

/** The values that differ, one for each field and pair of values: its `keys`, `name`, `faces`, `was` and `now`. */
export function differences(old = {}, fresh = {}, keys = Object.keys({ ...old, ...fresh })) {
  const found = new Map();
  for (const key of keys.filter((each) => old[each] !== fresh[each])) {
    const [, place, name] = key.match(/^(\S+) (.*)$/s);
    const change = { name, was: old[key], now: fresh[key] };
    const text = JSON.stringify(change);
    if (!found.has(text)) found.set(text, { ...change, keys: [], faces: [] });
    found.get(text).keys.push(key);
    if (place !== PART) found.get(text).faces.push(Number(place));
  }
  return [...found.values()];
}

export const shown = (value) =>
  typeof value === "boolean" ? (value ? "yes" : "no") : String(value ?? "empty");
