// Saves the draft after each change. A copy stays in localStorage until the server has confirmed the save.

import { api } from "../api.js";
import { byId } from "../dom.js";
import { clearProblem, showError, showProblem } from "./problems.js";
import { sameWork } from "./state.js";

const DELAY_MS = 300;
const RETRY_MS = 3000;

export class Autosave {
  #timer = null;
  #saving = Promise.resolve();
  #stopped = false;
  #inConflict = false;
  #troubled = false;
  // Drafts that were sent but got no response. The server may have saved any of them.
  #unconfirmed = [];

  constructor(state, data) {
    Object.assign(this, { state, data, revision: data.revision, saved: state.work });
    this.copyKey = `draft ${data.user} ${data.api} ${data.blobHash}`;
    this.#show(data.revision ? "saved" : "", data.revision ? "Saved" : "No changes yet");
    state.addEventListener("labels", () => this.#changed());
    addEventListener("online", () => this.#schedule(0));
    this.#recover();
  }

  /** Waits for any save under way, runs `submit`, and returns true if it succeeded. */
  async finish(submit) {
    if (this.#inConflict) return this.#askWhichToKeep();
    this.#stopped = true;
    await this.#saving;
    try {
      await submit();
      localStorage.removeItem(this.copyKey);
      return true;
    } catch (error) {
      this.#stopped = false;
      this.#schedule(0);
      throw error;
    }
  }

  #recover() {
    const copy = JSON.parse(localStorage.getItem(this.copyKey));
    if (!copy) return;
    if (sameWork(copy.work, this.state.work)) return localStorage.removeItem(this.copyKey);
    // Save with the local copy's revision, so that the server reports a conflict if its draft has changed
    // since.
    this.revision = copy.revision;
    this.#unconfirmed = copy.unconfirmed;
    this.state.replace(copy.work);
  }

  #changed() {
    this.#keepCopy();
    if (!this.#troubled && !this.#inConflict) this.#show("", "Saving…");
    this.#schedule(DELAY_MS);
  }

  #keepCopy() {
    const copy = { work: this.state.work, revision: this.revision, unconfirmed: this.#unconfirmed };
    try {
      localStorage.setItem(this.copyKey, JSON.stringify(copy));
    } catch {
      // localStorage is full or disabled. The save indicator still shows whether the server has the draft.
    }
  }

  #schedule(delay) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => (this.#saving = this.#saving.then(() => this.#save())), delay);
  }

  async #save() {
    const { work } = this.state;
    if (this.#stopped || this.#inConflict) return;
    if (work === this.saved && !this.#unconfirmed.length) return this.#settle();
    const body = { ...this.state.namedWork(), revision: this.revision, blob_hash: this.data.blobHash };
    this.#unconfirmed = [...this.#unconfirmed.filter((sent) => !sameWork(sent, work)).slice(-4), work];
    this.#keepCopy();
    try {
      this.revision = (await api("PUT", `${this.data.api}/draft`, body)).revision;
      this.saved = work;
      this.#unconfirmed = [];
      this.#settle();
    } catch (error) {
      if (error.error === "Draft changed") await this.#reconcile().catch((failure) => this.#fail(failure));
      else this.#fail(error);
    }
  }

  #settle() {
    if (this.state.work !== this.saved) return this.#changed();
    localStorage.removeItem(this.copyKey);
    if (this.#troubled) clearProblem();
    this.#troubled = false;
    this.#show("saved", "Saved");
  }

  #fail(error) {
    this.#troubled = true;
    const passing = error.status === 0 || error.status === 429 || error.status >= 500;
    this.#show("trouble", passing ? "Offline: kept in this browser" : "Not saved");
    if (!passing) showError(error);
    if (passing || error.status === 401) this.#schedule(RETRY_MS);
  }

  async #reconcile() {
    const { results } = await api("GET", `${this.data.api}/annotations`);
    const draft = results.find(
      ({ kind, author, blob_hash }) => kind === "draft" && author === this.data.user && blob_hash === this.data.blobHash,
    );
    const numbers = new Map([...this.state.classes.values()].map(({ name, number }) => [name, number]));
    this.theirs = draft && {
      labels: this.state.labels.map((_, face) => numbers.get(draft.labels[face]) ?? null),
      instances: draft.instances,
    };
    this.theirRevision = draft?.revision ?? 0;
    if (draft && !this.#unconfirmed.some((sent) => sameWork(sent, this.theirs))) {
      this.#inConflict = true;
      this.#show("trouble", "Not saved");
      return this.#askWhichToKeep();
    }
    // No real conflict: the server has no draft, or has one that we sent and whose response was lost.
    this.revision = this.theirRevision;
    this.#schedule(0);
  }

  #askWhichToKeep() {
    const keep = (work) => {
      this.#inConflict = false;
      this.revision = this.theirRevision;
      clearProblem();
      this.state.replace(work);
      this.#changed();
    };
    showProblem("This draft was changed in another tab or on another computer.", {
      "Keep these labels": () => keep(this.state.work),
      "Use the other labels": () => keep(this.theirs),
    });
  }

  #show(state, text) {
    byId("save-state").dataset.state = state;
    byId("save-state").textContent = text;
  }
}
