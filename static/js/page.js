// Event handlers that every page shares. They are here and not in the markup, so that no script is inline.

import "./forms.js";

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-submit-on-change]")) target.form.requestSubmit();
  if (target.dataset.ticks) {
    for (const box of document.getElementsByName(target.dataset.ticks)) box.checked = target.checked;
  }
});

document.addEventListener("click", ({ target }) => {
  const opener = target.closest("[data-opens]");
  if (opener) document.getElementById(opener.dataset.opens).showModal();
  target.closest("[data-closes]")?.closest("dialog").close();
});

document.addEventListener("click", async ({ target }) => {
  if (!target.matches("[data-copies]")) return;
  const source = document.getElementById(target.dataset.copies);
  // The clipboard API needs HTTPS, so also select the text, ready for Ctrl+C.
  getSelection().selectAllChildren(source);
  const copied = await navigator.clipboard?.writeText(source.textContent.trim()).then(() => true, () => false);
  target.textContent = copied ? "Copied" : "Press Ctrl+C";
});
