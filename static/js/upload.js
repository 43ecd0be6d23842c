// Pushes files from the browser, by the same two steps as `mds push`.

import { api } from "./api.js";

const STEP_FILE = /\.(step|stp|p21|stpz)$/i;
const PART_FILE = /^(.+)\.(step|stp|p21|stpz|igs|iges|brep)$/i;
// What operating systems, git and `mds pull` leave among the parts.
const LITTER = /^(\._.*|\.DS_Store|Thumbs\.db|desktop\.ini|__MACOSX|\.git|\.originals|\.mds-leftovers\.json)$/;
const BATCH = 10;
const RETRY_MS = 1100;
const [LF, CR] = [10, 13];

/** The files of a drop, including those inside folders. Call it before the drop handler returns. */
export async function droppedFiles(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry());
  if (entries.includes(null)) return [...transfer.files];
  return (await Promise.all(entries.map((entry) => filesUnder(entry)))).flat();
}

/** The files in an entry. One that can't be pushed comes as `{name, problem}`. */
async function filesUnder(entry, hidden = false) {
  if (LITTER.test(entry.name)) return [];
  const name = entry.fullPath.replace(/^\//, "");
  try {
    if (entry.isFile) {
      if (hidden) return STEP_FILE.test(entry.name) ? [{ name, problem: "It is in a hidden folder." }] : [];
      return [await new Promise((resolve, reject) => entry.file(resolve, reject))];
    }
    const reader = entry.createReader();
    const isHidden = hidden || entry.name.startsWith(".");
    const found = [];
    for (;;) {
      const some = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
      if (!some.length) return found;
      found.push(...(await Promise.all(some.map((each) => filesUnder(each, isHidden)))).flat());
    }
  } catch {
    return [{ name, problem: "The browser can't read it. If it is a link, use mds push." }];
  }
}

/** Yields `{name, outcome, message}` for each file. `options` go into both steps' bodies. */
export async function* push(project, files, options = {}) {
  const byStem = new Map();
  for (const file of files) {
    if (LITTER.test(file.name)) continue;
    const stem = file.name.match(PART_FILE)?.[1];
    if (file.problem) yield refused(file.name, file.problem);
    else if (stem) byStem.set(stem, [...(byStem.get(stem) ?? []), file]);
    else yield refused(file.name, "It is not a .step, .stp, .p21, .stpZ, .igs, .iges or .brep file.");
  }
  const spellings = new Map();
  for (const stem of byStem.keys()) spellings.set(folded(stem), (spellings.get(folded(stem)) ?? 0) + 1);
  const chosen = [];
  for (const [stem, all] of byStem) {
    // Exporters often write one part in several formats.
    const steps = all.filter(({ name }) => STEP_FILE.test(name));
    const namesakes = steps.length ? steps : all;
    for (const file of all) if (!namesakes.includes(file)) yield refused(file.name, "A STEP file has the same name.");
    // `Lid` and `lid` in one push are two parts, even if their files are equal.
    const matching = spellings.get(folded(stem)) > 1 ? "never" : "similar_name";
    if (namesakes.length === 1) chosen.push({ stem, file: namesakes[0], matching });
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
  for (const { stem, file, matching } of batch) {
    const bytes = new Uint8Array(await file.arrayBuffer());
    const described = { part_id: stem, size: file.size, sha256: await sha256(bytes), match_content: matching };
    files.push({ ...described, other_sha256: await Promise.all(withOtherLineEnds(bytes).map(sha256)) });
  }
  const plans = (await api("POST", `${base}/uploads`, { files, ...options })).results;
  // Equal files share a key in the bucket, which R2 lets be written only once a second.
  const uploads = new Map(plans.flatMap(({ url }, index) => (url ? [[files[index].sha256, [url, batch[index].file]]] : [])));
  await Promise.all([...uploads.values()].map(([url, file]) => put(url, file)));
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

async function put(url, file, triesLeft = 3) {
  const response = await fetch(url, { method: "PUT", body: file }).catch(() => null);
  if (triesLeft && (!response || response.status === 429 || response.status >= 500)) {
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    return put(url, file, triesLeft - 1);
  }
  if (!response?.ok) throw new Error(`The upload failed${response ? ` with status ${response.status}` : ""}.`);
}

/** A text file's bytes with LF line ends, and with CRLF. */
function withOtherLineEnds(bytes) {
  if (bytes.includes(0)) return [];
  const lf = new Uint8Array(bytes.length);
  let length = 0;
  let lines = 0;
  for (let at = 0; at < bytes.length; at += 1) {
    if (bytes[at] === LF) lines += 1;
    if (bytes[at] !== CR || bytes[at + 1] !== LF) lf[length++] = bytes[at];
  }
  const crlf = new Uint8Array(length + lines);
  for (let from = 0, to = 0; from < length; from += 1) {
    if (lf[from] === LF) crlf[to++] = CR;
    crlf[to++] = lf[from];
  }
  return [lf.subarray(0, length), crlf];
}

async function sha256(bytes) {
  if (!crypto.subtle) throw new Error("Browsers upload only over HTTPS or to localhost. Use mds push.");
  const digest = await crypto.subtle.digest("SHA-256", bytes);
  return [...new Uint8Array(digest)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

const folded = (name) => name.normalize("NFC").toLowerCase();
const refused = (name, message) => ({ name, outcome: "refused", message });
