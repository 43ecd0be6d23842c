// /parts: tags from a spreadsheet. It shows how the table was read, and asks where that is not clear.

import { api, onSite } from "./api.js";
import { byId, element, plural } from "./dom.js";

const MOST_LISTED = 20;
const line = (text, className = "") => element("p", { className }, text);
const button = (text, onclick, className = "") => element("button", { onclick, className }, text);

function show(lines, ...buttons) {
  const card = byId("table-report");
  const close = button("Close", () => (card.hidden = true), "end");
  card.replaceChildren(...lines, element("div", { className: "row" }, ...buttons, close));
  card.hidden = false;
}

function listed(lead, count, names) {
  const more = count > MOST_LISTED ? ` and ${(count - MOST_LISTED).toLocaleString("en")} more` : "";
  return count
    ? [line(`${lead}: ${names.slice(0, MOST_LISTED).join(", ")}${more}`, "danger small")]
    : [];
}

async function send(file, query) {
  show([line(`Reading ${file.name}…`)]);
  try {
    const packed = await new Response(
      file.stream().pipeThrough(new CompressionStream("gzip")),
    ).blob();
    const [slug, options] = [byId("table").dataset.project, new URLSearchParams(query)];
    const report = await api("POST", `/api/projects/${slug}/tag-table?${options}`, packed);
    if (report.change) location.assign(onSite(`/parts/bulk/${report.change.id}`));
    else if (report.question) ask(file, query, report.question);
    else preview(file, query, report);
  } catch (error) {
    show([line(error.message, "danger")]);
  }
}

function ask(file, query, { key, text, options }) {
  show(
    [line(text)],
    ...options.map((option) =>
      button({ ",": "Comma", ".": "Point" }[option] ?? option, () =>
        send(file, { ...query, [key]: option }),
      ),
    ),
  );
}

function preview(file, query, report) {
  const lines = [
    element(
      "b",
      {},
      `${file.name} has the tags ${Object.values(report.columns).join(", ")} for ${plural(report.count, "part")}.`,
    ),
    ...(report.count ? [line(`For example, ${report.example}`, "quiet small")] : []),
    ...report.notes.map((note) => line(note, "quiet small")),
    ...listed("Rows that match no part", report.unmatched_count, report.unmatched),
    ...listed("Rows that are left out", report.refused_count, report.refused),
  ];
  const apply = button(
    `Tag ${plural(report.count, "part")}`,
    () => send(file, { ...query, dry_run: false }),
    "primary",
  );
  show(lines, ...(report.count ? [apply] : []));
}

if (byId("table")) {
  byId("choose-table").onclick = () => byId("table").click();
  byId("table").onchange = ({ target }) => {
    if (target.files.length) send(target.files[0], { dry_run: true });
    target.value = "";
  };
}
