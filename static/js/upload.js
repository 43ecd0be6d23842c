// Pushes files from the browser, by the same two steps as `mds push`.

import { api } from "./api.js";

const STEP_FILE = /^(.+)\.(step|stp|p21|stpz)$/i;
const BATCH = 10;

/** The files of a drop, including those inside folders. Call it before the drop handler returns. */
export async function droppedFiles(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry());
  if (entries.includes(null)) return [...transfer.files];
  return (await Promise.all(entries.map(filesUnder))).flat();
}

async function filesUnder(entry) {
  if (entry.name.startsWith(".") || entry.name === "__MACOSX") return [];
  if (entry.isFile) return [await new Promise((resolve, reject) => entry.file(resolve, reject))];
  const reader = entry.createReader();
  const found = [];
  for (;;) {
    const some = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!some.length) return found;
    found.push(...(await Promise.all(some.map(filesUnder))).flat());
  }
}

/** Yields `{name, outcome, message}` for each file. `options` go into both steps' bodies. */
export async function* push(project, files, options = {}) {
  const byStem = new Map();
  for (const file of files) {
    const stem = file.name.match(STEP_FILE)?.[1];
    if (stem) byStem.set(stem, [...(byStem.get(stem) ?? []), file]);
    else yield refused(file.name, "It is not a .step, .stp, .p21 or .stpZ file.");
  }
  const chosen = [];
  for (const [stem, namesakes] of byStem) {
    if (namesakes.length === 1) chosen.push({ stem, file: namesakes[0] });
    else for (const { name } of namesakes) yield refused(name, `Several files would be the part ${stem}.`);
  }
  for (let start = 0; start < chosen.length; start += BATCH) {
    const batch = chosen.slice(start, start + BATCH);
    try {
      yield* await pushBatch(`/api/projects/${project}`, batch, options);
    } catch (error) {
      for (const { stem } of batch) yield refused(stem, error.message);
    }
  }
}

async function pushBatch(base, batch, options) {
  const files = [];
  for (const { stem, file } of batch) files.push({ part_id: stem, size: file.size, sha256: await sha256(file) });
  const plans = (await api("POST", `${base}/uploads`, { files, ...options })).results;
  await Promise.all(plans.map(({ url }, index) => url && put(url, batch[index].file)));
  const { results } = await api("POST", `${base}/parts`, { files, ...options });
  return results.map((result, index) => ({
    name: result.part_id,
    outcome: result.outcome,
    approvalDropped: result.approval_dropped,
    message:
      plans[index].message ||
      result.message ||
      (result.same_content_as ? `Same content as ${result.same_content_as}, so it is stored once.` : ""),
  }));
}

async function put(url, file) {
  const response = await fetch(url, { method: "PUT", body: file }).catch(() => null);
  if (!response?.ok) throw new Error(`The upload failed${response ? ` with status ${response.status}` : ""}.`);
}

async function sha256(file) {
  if (!crypto.subtle) throw new Error("Browsers upload only over HTTPS or to localhost. Use mds push.");
  const digest = await crypto.subtle.digest("SHA-256", await file.arrayBuffer());
  return [...new Uint8Array(digest)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

const refused = (name, message) => ({ name, outcome: "refused", message });
