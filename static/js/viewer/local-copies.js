// Unsaved work in localStorage. Each tab writes a copy of its own, so that no tab overwrites another's.

import { stored, storedKeys } from "./stored.js";

export class LocalCopies {
  #prefix;
  #own;
  // Other tabs' copies that this tab has taken in, each as it was read.
  #adopted = [];

  constructor(data) {
    this.#prefix = `draft ${data.user} ${data.api} ${data.blobHash}`;
    this.#own = stored(
      "localStorage",
      `${this.#prefix} ${crypto.getRandomValues(new Uint32Array(2)).join("-")}`,
    );
  }

  /** The copies that other tabs have left, open or closed. */
  adopt() {
    const places = storedKeys("localStorage", this.#prefix).map((key) =>
      stored("localStorage", key),
    );
    this.#adopted = places
      .map((place) => ({ place, copy: place.read() }))
      .filter(({ copy }) => copy?.work);
    return this.#adopted.map(({ copy }) => copy);
  }

  /** Returns whether the copy was stored. */
  write(copy) {
    return this.#own.write(copy);
  }

  /** Removes the adopted copies, but for any that its tab has changed since. Their work must be safe elsewhere. */
  releaseAdopted() {
    for (const { place, copy } of this.#adopted.splice(0)) {
      if (JSON.stringify(place.read()) === JSON.stringify(copy)) place.remove();
    }
  }

  remove() {
    this.#own.remove();
    this.releaseAdopted();
  }
}
