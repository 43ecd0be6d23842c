// What the file says besides its shape: its own colours, and its tolerances.

import { byId, element } from "../dom.js";
import { addSwitch } from "./toolbar.js";

export function showFileFacts(state, { faces, pmi = [] }) {
  if (faces.some(({ colour }) => colour)) {
    addSwitch("look", "Colours", "Shift+C", "Show the file's own colours", (isOn) =>
      state.paint(isOn ? faces.map(({ colour }) => colour) : null),
    );
  }
  if (!pmi.length) return;
  const lines = pmi.map(({ kind, text, faces: its }) => {
    const words = kind === "datum" ? `Datum ${text}` : text;
    const show = () => {
      state.select(its, { isLooking: true });
      state.reveal(its);
    };
    const line = its.length
      ? element("button", { className: "bare", onclick: show }, words)
      : element("span", { className: "quiet", title: "The file ties it to no face." }, words);
    return { its, node: element("li", {}, line) };
  });
  const list = element(
    "ul",
    { className: "plain tolerances", tabIndex: 0, ariaLabel: "Tolerances" },
    ...lines.map(({ node }) => node),
  );
  const summary = element("summary", {}, `Tolerances (${pmi.length})`);
  byId("faces").parentElement.before(
    element("section", { id: "tolerances" }, element("details", { open: true }, summary, list)),
  );
  state.watch(["selection"], () => {
    for (const { its, node } of lines)
      node.classList.toggle(
        "marked",
        its.some((face) => state.selection.has(face)),
      );
  });
}
