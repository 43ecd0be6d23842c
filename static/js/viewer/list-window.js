// A scrolling tree of which only the rows in or near view are in the DOM.

import { element } from "../dom.js";

const ROW_HEIGHT = 26;
const SPARE_ROWS = 40;

export class ListWindow {
  /** Every line that scrolling can reach, as `{ node, level, position, siblings, isOpen }`. */
  lines = [];
  #rows = new Map();
  #sheet = element("div", { role: "presentation" });

  /** `create(node)` makes a row, and `update(row, node)` fills it in. */
  constructor(list, { create, update }) {
    Object.assign(this, { list, create, update });
    list.append(this.#sheet);
    list.addEventListener("scroll", () => this.#draw(false));
    new ResizeObserver(() => this.#draw(false)).observe(list);
  }

  /** Lists these nodes, and the children of those for which `isOpen(node)` is true. */
  show(nodes, isOpen) {
    this.lines = [];
    const add = (siblings, level) => {
      for (const [position, node] of siblings.entries()) {
        const open = node.children ? isOpen(node) : null;
        this.lines.push({ node, level, position, siblings: siblings.length, isOpen: open });
        if (open) add(node.children(), level + 1);
      }
    };
    add(nodes, 1);
    this.#sheet.style.height = `${this.lines.length * ROW_HEIGHT}px`;
    this.refresh();
  }

  refresh() {
    this.#draw(true);
  }

  reveal(index) {
    const { list } = this;
    const top = index * ROW_HEIGHT;
    list.scrollTop = Math.min(Math.max(list.scrollTop, top + ROW_HEIGHT - list.clientHeight), top);
    this.#draw(false);
  }

  /** The index in `lines` of the row that an event happened in, or -1. */
  indexOf(event) {
    return Number(event.target.closest("[role=treeitem]")?.dataset.line ?? -1);
  }

  #draw(updatesAll) {
    const { scrollTop, clientHeight } = this.list;
    const first = Math.max(Math.floor(scrollTop / ROW_HEIGHT) - SPARE_ROWS, 0);
    const end = first + Math.ceil(clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS;
    const near = this.lines.slice(first, end);
    const keys = new Set(near.map(({ node }) => node.key));
    for (const [key, row] of this.#rows) {
      if (keys.has(key)) continue;
      row.remove();
      this.#rows.delete(key);
    }
    // A screen reader follows the order of the DOM, and not the rows' positions.
    let following = this.#sheet.firstChild;
    for (const [offset, line] of near.entries()) {
      const { node } = line;
      const isNew = !this.#rows.has(node.key);
      if (isNew) this.#rows.set(node.key, this.create(node));
      const row = this.#rows.get(node.key);
      if (row === following) following = row.nextSibling;
      else this.#sheet.insertBefore(row, following);
      if (!isNew && !updatesAll) continue;
      place(row, line, first + offset);
      this.update(row, node);
    }
  }
}

function place(row, { level, position, siblings, isOpen }, index) {
  row.dataset.line = index;
  row.style.top = `${index * ROW_HEIGHT}px`;
  row.style.setProperty("--depth", level - 1);
  row.ariaLevel = level;
  row.ariaPosInSet = position + 1;
  row.ariaSetSize = siblings;
  row.ariaExpanded = isOpen;
}
