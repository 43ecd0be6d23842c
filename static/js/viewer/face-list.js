// The side list. It reaches every face, including faces that have no mesh, and a group's row selects all of
// the faces under it.

import { byId } from "../dom.js";
import { ListChoices } from "./list-choices.js";
import { newRow, updateRow } from "./list-rows.js";
import { ListWindow } from "./list-window.js";
import { Outline } from "./outline.js";

// The groups of a part with more faces than this start closed.
const MOST_FACES_SHOWN_OPEN = 30;

export function showFaceList(state, faces) {
  new FaceList(state, faces);
  state.watch(["labels"], () => {
    byId("progress").textContent = `· ${state.labels.filter((number) => number !== null).length} of ${faces.length} labelled`;
  });
}

class FaceList {
  #list = byId("faces");
  #nodes = [];
  // Whether a group is open, by key, for the groups that the user has opened or closed.
  #opened = new Map();
  // The groups that are open only to show the face that was last selected from outside the list.
  #followed = new Set();
  // The row that the arrow keys move from. Its index is for when a filter has taken the row away.
  #cursor = { key: null, index: 0 };
  #isSelecting = false;

  constructor(state, faces) {
    this.state = state;
    this.startsOpen = faces.length <= MOST_FACES_SHOWN_OPEN;
    this.window = new ListWindow(this.#list, {
      create: (node) => newRow(node, faces),
      update: (row, node) => updateRow(row, node, state),
    });
    this.choices = new ListChoices(state, new Outline(state.structure, faces), () => {
      this.#cursor = { key: null, index: 0 };
      this.#list.scrollTop = 0;
      this.#arrange();
      this.#follow();
    });
    this.#arrange();
    this.#follow();
    state.addEventListener("labels", () => (this.choices.filter.test ? this.#arrange() : this.window.refresh()));
    state.addEventListener("hidden", () => this.window.refresh());
    state.addEventListener("selection", () => {
      this.window.refresh();
      if (!this.#isSelecting) this.#follow();
    });
    state.addEventListener("hover", () => {
      this.#list.querySelector(".hovered")?.classList.remove("hovered");
      byId(`face-${state.hovered}`)?.classList.add("hovered");
    });

    const nodeOf = (event) => this.window.lines[this.window.indexOf(event)]?.node;
    this.#list.addEventListener("pointerover", (event) => state.hover(nodeOf(event)?.face ?? null));
    this.#list.addEventListener("pointerleave", () => state.hover(null));
    this.#list.addEventListener("click", (event) => this.#click(event));
    this.#list.addEventListener("dblclick", (event) => {
      const node = nodeOf(event);
      if (!node || event.shiftKey || event.target.closest("button, .twisty")) return;
      if (node.children) this.#toggle(node);
      else this.#selecting(() => state.selectInstance(node.face));
    });
    this.#list.addEventListener("keydown", (event) => this.#press(event));
  }

  #arrange() {
    const { grouping, filter } = this.choices;
    this.#nodes = grouping.arrange(this.state.facesWhere(filter.test ?? (() => true)));
    byId("list-empty").textContent = this.#nodes.length ? "" : filter.whenEmpty;
    this.#show();
  }

  #show() {
    this.window.show(this.#nodes, (node) => this.#isOpen(node));
    if (!byId(this.#cursor.key)) this.#list.removeAttribute("aria-activedescendant");
  }

  #isOpen({ key }) {
    return this.#followed.has(key) || (this.#opened.get(key) ?? this.startsOpen);
  }

  #toggle(node) {
    this.#opened.set(node.key, !this.#isOpen(node));
    this.#followed.delete(node.key);
    this.#show();
  }

  /** Scrolls to the newest selected face. If it is the only one, opens the groups that hold it. */
  #follow() {
    const { selection } = this.state;
    if (!selection.size) return;
    const face = [...selection].at(-1);
    const holds = (node) => node.faces.includes(face);
    if (selection.size === 1) {
      this.#followed.clear();
      for (let node = this.#nodes.find(holds); node?.children; node = node.children().find(holds)) {
        this.#followed.add(node.key);
      }
      this.#show();
    }
    this.#moveTo(this.window.lines.findLastIndex(({ node }) => holds(node)));
  }

  #moveTo(index) {
    if (index < 0) return;
    this.#cursor = { key: this.window.lines[index].node.key, index };
    this.window.reveal(index);
    this.#list.setAttribute("aria-activedescendant", this.#cursor.key);
  }

  /** Runs an action that changes the selection, without the list scrolling or opening to follow it. */
  #selecting(action) {
    this.#isSelecting = true;
    action();
    this.#isSelecting = false;
  }

  #select(index, kept, added) {
    this.#selecting(() => this.state.select([...kept, ...added]));
    this.#moveTo(index);
  }

  #selectedApartFrom(node) {
    const own = new Set(node.faces);
    return [...this.state.selection].filter((face) => !own.has(face));
  }

  #click(event) {
    const index = this.window.indexOf(event);
    if (index < 0) return;
    const { node } = this.window.lines[index];
    const button = event.target.closest("button");
    if (button) return this.#changeSight(node.body, button.dataset.does);
    if (event.target.closest(".twisty")) return this.#toggle(node);
    if (!(event.shiftKey || event.ctrlKey || event.metaKey)) return this.#select(index, [], node.faces);
    const wasSelected = node.faces.every((face) => this.state.selection.has(face));
    this.#select(index, this.#selectedApartFrom(node), wasSelected ? [] : node.faces);
  }

  #changeSight(body, does) {
    const { state } = this;
    const own = new Set(body.faces);
    const hides = !body.faces.every((face) => state.hidden.has(face));
    const isHidden = {
      hide: (face) => (own.has(face) ? hides : state.hidden.has(face)),
      isolate: (face) => !own.has(face),
    }[does];
    state.hide(state.facesWhere(isHidden));
    // A face that goes out of sight must not take the next label unseen.
    this.#selecting(() => state.select([...state.selection].filter((face) => !state.hidden.has(face))));
  }

  #press(event) {
    const { lines } = this.window;
    const at = lines.findIndex(({ node }) => node.key === this.#cursor.key);
    const line = lines[at];
    if (line?.node.children && event.key === (line.isOpen ? "ArrowLeft" : "ArrowRight")) {
      event.preventDefault();
      return this.#toggle(line.node);
    }
    const wanted = {
      ArrowDown: () => (line ? at + 1 : Math.min(this.#cursor.index, lines.length - 1)),
      ArrowUp: () => (line ? at : Math.min(this.#cursor.index, lines.length)) - 1,
      ArrowLeft: () => lines.findLastIndex(({ level }, index) => index < at && level < line.level),
      ArrowRight: () => (line?.isOpen ? at + 1 : -1),
      Home: () => 0,
      End: () => lines.length - 1,
    }[event.key]?.();
    if (wanted === undefined) return;
    event.preventDefault();
    const node = lines[wanted]?.node;
    if (node) this.#select(wanted, event.shiftKey ? this.#selectedApartFrom(node) : [], node.faces);
  }
}
