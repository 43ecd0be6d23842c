// The labelling page: autosave, and "Submit and next".

import { api, csrfToken } from "../api.js";
import { byId } from "../dom.js";
import { Autosave } from "./autosave.js";
import { mendClasses } from "./class-changes.js";
import { isComplete } from "./editing.js";
import { onEnter } from "./enter-key.js";
import { showFeedback } from "./feedback.js";
import { reportPresence } from "./presence.js";
import { showError } from "./problems.js";
import { enableSuggestions } from "./suggestions.js";

export function enableLabelling(state, data) {
  const autosave = new Autosave(state, data);
  const button = byId("submit");
  enableSuggestions(state);
  reportPresence(data);

  if (data.feedback) showFeedback(state, data.feedback);

  async function submit(revisions) {
    await api("POST", `${data.api}/submit`, { ...state.namedWork(), ...revisions, blob_hash: data.blobHash });
  }

  button.onclick = async () => {
    if (!isComplete(state)) return;
    button.disabled = true;
    try {
      if (await autosave.finish(submit)) return data.afterwards ? location.assign(data.afterwards) : claimNext();
    } catch (error) {
      if (!(await mendClasses(error, state, data))) showError(error, { isKept: autosave.isKept });
    }
    button.disabled = false;
  };
  button.disabled = false;
  onEnter("Submit", () => button.click());
}

function claimNext() {
  const form = byId("next-part");
  form.elements.csrfmiddlewaretoken.value = csrfToken();
  form.submit();
}
