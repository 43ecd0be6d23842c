// Saves the draft after each change. A copy stays in localStorage until the server has confirmed the save.

import { api } from "../api.js";
import { byId } from "../dom.js";
import { mendClasses, takeUpClasses } from "./class-changes.js";
import { clearProblem, showError, showProblem } from "./problems.js";
import { sameWork } from "./state.js";
import { stored } from "./stored.js";

const DELAY_MS = 300;
const RETRY_MS = 3000;

const isPassing = ({ status }) => status === 0 || status === 429 || status >= 500;

export class Autosave {
  #timer = null;
  #saving = Promise.resolve();
  #stopped = false;
  #inConflict = false;
  // The error of the last save, if it failed.
  #trouble = null;
  #copy;
  #copyFailed = false;
  // Whether the last save was refused for a conflict that the server's list of drafts did not bear out.
  #wasRefused = false;
  // Drafts that were sent but got no response. The server may have saved any of them.
  #unconfirmed = [];

  constructor(state, data) {
    Object.assign(this, { state, data, revision: data.revision, saved: state.work });
    this.#copy = stored("localStorage", `draft ${data.user} ${data.api} ${data.blobHash}`);
    this.#show(data.revision ? "saved" : "", data.revision ? "Saved" : "No changes yet");
    state.addEventListener("labels", () => this.#changed());
    addEventListener("online", () => this.#schedule(0));
    addEventListener("beforeunload", (event) => {
      if (!this.isKept && !this.#stopped) event.preventDefault();
    });
    this.#recover();
  }

  /** Whether the present labels would outlast this tab, on the server or in the browser. */
  get isKept() {
    return !this.#copyFailed || this.state.work === this.saved;
  }

  /** Waits for any save under way, runs `submit`, and returns true if it succeeded. */
  async finish(submit) {
    if (this.#inConflict) return this.#askWhichToKeep();
    this.#stopped = true;
    await this.#saving;
    try {
      await submit();
      this.#copy.remove();
      return true;
    } catch (error) {
      this.#stopped = false;
      this.#schedule(0);
      throw error;
    }
  }

  #recover() {
    const copy = this.#copy.read();
    if (!copy) return;
    if (sameWork(copy.work, this.state.work)) return this.#copy.remove();
    // Save with the local copy's revision, so that the server reports a conflict if its draft has changed
    // since.
    this.revision = copy.revision;
    this.#unconfirmed = copy.unconfirmed;
    this.state.replace(copy.work);
  }

  #changed() {
    this.#keepCopy();
    if (!this.#trouble && !this.#inConflict) this.#show("", "Saving…");
    this.#schedule(DELAY_MS);
  }

  #keepCopy() {
    const copy = { work: this.state.work, revision: this.revision, unconfirmed: this.#unconfirmed };
    this.#copyFailed = !this.#copy.write(copy);
    if (this.#trouble && !this.#inConflict) this.#showTrouble();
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
      this.#wasRefused = false;
      this.#settle();
    } catch (error) {
      if (error.error === "Draft changed") await this.#reconcile(error).catch((failure) => this.#fail(failure));
      // Taking up changed classes starts the next save.
      else if (!(await mendClasses(error, this.state, this.data))) this.#fail(error);
    }
  }

  #settle() {
    if (this.state.work !== this.saved) return this.#changed();
    this.#copy.remove();
    if (this.#trouble) clearProblem();
    this.#trouble = null;
    this.#show("saved", "Saved");
  }

  #fail(error) {
    this.#trouble = error;
    this.#showTrouble();
    if (!isPassing(error)) showError(error, { isKept: this.isKept });
    if (isPassing(error) || error.status === 401) this.#schedule(RETRY_MS);
  }

  #showTrouble() {
    const offline = this.isKept ? "Offline: kept in this browser" : "Offline and not saved: keep this tab open";
    this.#show("trouble", isPassing(this.#trouble) ? offline : "Not saved");
  }

  async #findOwnDraft() {
    const isOwn = ({ kind, author, blob_hash }) =>
      kind === "draft" && author === this.data.user && blob_hash === this.data.blobHash;
    let query = "";
    do {
      const { results, next } = await api("GET", `${this.data.api}/annotations${query}`);
      if (results.some(isOwn)) return results.find(isOwn);
      // Take only the next page's query, because behind a proxy its URL may name another origin.
      query = next && new URL(next).search;
    } while (query);
  }

  async #reconcile(refusal) {
    await takeUpClasses(this.state, this.data);
    const draft = await this.#findOwnDraft();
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
    if (this.#wasRefused) {
      this.#trouble = refusal;
      this.#showTrouble();
    }
    // Only the first retry is immediate, so that a server that keeps refusing is not flooded.
    this.#schedule(this.#wasRefused ? RETRY_MS : 0);
    this.#wasRefused = true;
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
