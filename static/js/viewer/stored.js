// One JSON value in the browser's storage, which may be full or switched off.

/** `area` is "localStorage" or "sessionStorage". Where storage is off, even naming it throws. */
export function stored(area, key) {
  const attempt = (action, otherwise) => {
    try {
      return action(window[area]);
    } catch {
      return otherwise;
    }
  };
  return {
    read: () => attempt((storage) => JSON.parse(storage.getItem(key)), null),
    /** Returns whether the value was stored. */
    write: (value) =>
      attempt((storage) => {
        storage.setItem(key, JSON.stringify(value));
        return true;
      }, false),
    remove: () => attempt((storage) => storage.removeItem(key)),
  };
}

export function storedKeys(area, prefix) {
  try {
    return Object.keys(window[area]).filter((key) => key.startsWith(prefix));
  } catch {
    return [];
  }
}
