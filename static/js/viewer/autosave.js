// Saves the draft after each change. A copy stays in localStorage until the server has confirmed the save.
// What another tab has saved or left behind is merged in, face by face.

import { api } from "../api.js";
import { byId } from "../dom.js";
import { mendClasses, takeUpClasses } from "./class-changes.js";
import { Conflicts } from "./conflicts.js";
import { fromVersion } from "./field-values.js";
import { LocalCopies } from "./local-copies.js";
import { merge, UNKNOWN } from "./merging.js";
import { announce, clearProblem, showError } from "./problems.js";
import { sameWork } from "./state.js";

const DELAY_MS = 300;
const RETRY_MS = 3000;

const isPassing = ({ status }) => status === 0 || status === 429 || status >= 500;

export class Autosave {
  #timer = null;
  #saving = Promise.resolve();
  #stopped = false;
  #conflicts;
  // The error of the last save, if it failed.
  #trouble = null;
  #copy;
  #copyFailed = false;
  // Whether the last save was refused for a conflict that the server's list of drafts did not bear out.
  #wasRefused = false;
  // Drafts that were sent but got no response. The server may have saved any of them.
  #unconfirmed = [];

  constructor(state, data) {
    Object.assign(this, { state, data, revision: data.revision, submissionRevision: data.submissionRevision, saved: state.work });
    this.#copy = new LocalCopies(data);
    this.#conflicts = new Conflicts(state, () => this.#changed());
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
    return !this.#copyFailed || sameWork(this.state.work, this.saved);
  }

  /** Waits for any save under way, runs `submit` with the revisions that this tab has seen, and returns true if it succeeded. */
  async finish(submit, { mayRetry = true } = {}) {
    const seen = this.state.work;
    this.#stopped = true;
    await this.#saving;
    try {
      // Labels that have just been merged in must be seen before they are submitted.
      if (!this.#conflicts.any && sameWork(seen, this.state.work)) {
        await submit(this.#revisions);
        this.#copy.remove();
        return true;
      }
    } catch (error) {
      if (error.error !== "Draft changed" || !mayRetry) {
        this.#resume();
        throw error;
      }
      await this.#catchUp().finally(() => this.#resume());
      if (sameWork(seen, this.state.work)) return this.finish(submit, { mayRetry: false });
    }
    this.#resume();
    this.#conflicts.ask();
    return false;
  }

  get #revisions() {
    return { revision: this.revision, submission_revision: this.submissionRevision };
  }

  #resume() {
    this.#stopped = false;
    this.#schedule(0);
  }

  #recover() {
    const copies = this.#copy.adopt();
    let { work } = this.state;
    for (const copy of copies) {
      const merged = merge(this.#baseOf(copy), this.state.inPresentClasses(copy.work), work);
      this.#conflicts.add(merged.conflicts);
      work = merged.work;
    }
    this.state.replace(work);
    this.#conflicts.ask();
    if (copies.length) this.#changed();
  }

  /** The saved work that a copy's changes began from. A copy from an earlier release has only its revision. */
  #baseOf({ base, revision, unconfirmed = [] }) {
    if (unconfirmed.some((sent) => sameWork(sent, this.saved))) return this.saved;
    if (base) return { ...base, labels: base.labels.map((number) => (number === UNKNOWN ? number : this.state.presentClass(number))) };
    return revision === this.revision ? this.saved : { labels: this.saved.labels.map(() => null), instances: [] };
  }

  #changed() {
    this.#keepCopy();
    if (this.#conflicts.any) this.#show("trouble", "Not saved");
    else if (!this.#trouble) this.#show("", "Saving…");
    this.#schedule(DELAY_MS);
  }

  #keepCopy() {
    const asked = this.#conflicts.faces;
    // A face that is still in question must be asked about again after a reload.
    const base = { ...this.saved, labels: this.saved.labels.map((number, face) => (asked.has(face) ? UNKNOWN : number)) };
    // No field can have a list for its value.
    base.values = { ...base.values, ...Object.fromEntries(this.#conflicts.keys.map((key) => [key, []])) };
    this.#copyFailed = !this.#copy.write({ work: this.state.work, base, unconfirmed: this.#unconfirmed });
    if (!this.#copyFailed && !this.#conflicts.any) this.#copy.releaseAdopted();
    if (this.#trouble && !this.#conflicts.any) this.#showTrouble();
  }

  #schedule(delay) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => (this.#saving = this.#saving.then(() => this.#save())), delay);
  }

  async #save() {
    const { work } = this.state;
    if (this.#stopped || this.#conflicts.any) return;
    if (sameWork(work, this.saved) && !this.#unconfirmed.length) return this.#settle();
    const body = { ...this.state.namedWork(), ...this.#revisions, blob_hash: this.data.blobHash };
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
    if (!sameWork(this.state.work, this.saved)) return this.#changed();
    this.#copy.remove();
    if (this.#trouble && !this.#conflicts.any) clearProblem();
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

  /** The user's draft or, if another tab has submitted it since, that submission. */
  async #findOwnVersion() {
    const own = [];
    let query = "";
    do {
      const { results, next } = await api("GET", `${this.data.api}/annotations${query}`);
      own.push(...results.filter(({ author, blob_hash }) => author === this.data.user && blob_hash === this.data.blobHash));
      // Take only the next page's query, because behind a proxy its URL may name another origin.
      query = next && new URL(next).search;
    } while (query);
    const isNewer = ({ kind, revision }) => kind === "submission" && revision > this.submissionRevision;
    return own.find(({ kind }) => kind === "draft") ?? own.find(isNewer);
  }

  /** Merges in what the server has now. */
  async #catchUp() {
    await takeUpClasses(this.state, this.data);
    const version = await this.#findOwnVersion();
    this.revision = version?.kind === "draft" ? version.revision : 0;
    if (!version) return;
    if (version.kind === "submission") this.submissionRevision = version.revision;
    const numbers = new Map([...this.state.classes.values()].map(({ name, number }) => [name, number]));
    const labels = this.state.labels.map((_, face) => numbers.get(version.labels[face]) ?? null);
    const theirs = this.state.inPresentClasses({ labels, instances: version.instances, values: fromVersion(version) });
    // The server may have a draft that this tab sent, and whose response was lost.
    const isOwn = this.#unconfirmed.some((sent) => sameWork(sent, theirs));
    const [base, before] = [isOwn ? theirs : this.state.inPresentClasses(this.saved), this.state.work];
    this.#conflicts.add(merge(base, before, theirs).conflicts);
    this.saved = theirs;
    // With no draft on the server, even unchanged work has to be sent.
    this.#unconfirmed = version.kind === "draft" ? [] : [theirs];
    this.state.rebase((work) => merge(base, work, theirs).work);
    if (!sameWork(before, this.state.work)) announce("merged", "Labels from another tab have been added to these.");
    this.#conflicts.ask();
  }

  async #reconcile(refusal) {
    await this.#catchUp();
    if (this.#wasRefused && !this.#conflicts.any) {
      this.#trouble = refusal;
      this.#showTrouble();
    }
    // Only the first retry is immediate, so that a server that keeps refusing is not flooded.
    this.#schedule(this.#wasRefused ? RETRY_MS : 0);
    this.#wasRefused = !this.#conflicts.any;
  }

  #show(state, text) {
    byId("save-state").dataset.state = state;
    byId("save-state").textContent = text;
  }
}
