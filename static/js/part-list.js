// /parts: uploading by drag and drop, and keeping the list fresh while workers read files.

import { byId, element, plural } from "./dom.js";
import { showChoice, tickedIds } from "./part-choice.js";
import { droppedFiles, push } from "./upload.js";

const REFRESH_MS = 1500;
let refreshTimer;

async function refresh() {
  clearTimeout(refreshTimer);
  const response = await fetch(location.href).catch(() => null);
  if (response?.ok) {
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("listing");
    if (fresh) showListing(fresh);
  }
  refreshWhileBusy();
}

/** Replaces the list, and keeps what the person has ticked and typed. */
function showListing(fresh) {
  const [ticked, form, freshForm, focused] = [tickedIds(), byId("bulk"), fresh.querySelector("#bulk"), document.activeElement];
  if (form && freshForm) {
    form.querySelector("#matching").replaceWith(freshForm.querySelector("#matching"));
    freshForm.replaceWith(form);
  }
  byId("listing").replaceWith(fresh);
  if (form?.contains(focused)) focused.focus();
  showChoice(ticked);
  colourGrid();
}

// The grid needs three.js, which the list should not have to load.
async function colourGrid() {
  if (byId("grid-data")) (await import("./part-grid.js")).colourGrid();
}

function refreshWhileBusy() {
  if ("busy" in byId("listing").dataset) refreshTimer = setTimeout(refresh, REFRESH_MS);
}

async function upload(files) {
  if (!files.length) return;
  const [summary, progress, notes] = ["summary", "progress", "notes"].map((name) => byId(`upload-${name}`));
  const counts = { created: 0, unchanged: 0, updated: 0, replaced: 0, refused: 0 };
  const onClash = byId("on-clash").value;
  const options = { replace: onClash !== "", keep_labels: onClash === "keep" };
  if (byId("reading").value) options[byId("reading").value] = true;
  let dropped = 0;
  Object.assign(progress, { max: files.length, value: 0, hidden: false });
  summary.textContent = `Pushing ${plural(files.length, "file")}…`;
  notes.replaceChildren();
  byId("upload").hidden = false;
  for await (const { name, outcome, message, approvalDropped } of push(byId("files").dataset.project, files, options)) {
    if (approvalDropped) dropped += 1;
    counts[outcome] += 1;
    progress.value += 1;
    if (message) notes.append(element("li", { className: outcome === "refused" ? "danger" : "" }, `${name}: ${message}`));
  }
  progress.hidden = true;
  summary.textContent = `${counts.created} added, ${counts.unchanged + counts.updated} already here, ${counts.refused} refused.`;
  if (counts.replaced) summary.append(` ${counts.replaced} replaced.`);
  if (dropped) summary.append(` That dropped ${plural(dropped, "approval")}.`);
  await refresh();
}

if (byId("files")) {
  byId("choose-files").onclick = () => byId("files").click();
  byId("files").onchange = ({ target }) => {
    upload([...target.files]);
    target.value = "";
  };
  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.add("dropping");
  });
  document.addEventListener("dragleave", () => document.body.classList.remove("dropping"));
  document.addEventListener("drop", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.remove("dropping");
    droppedFiles(event.dataTransfer).then(upload);
  });
}
colourGrid();
refreshWhileBusy();
