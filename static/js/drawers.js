// The drawers that slide over the face list. The URL's fragment names the open drawer, so that a form can
// redirect back to it.

const buttons = [...document.querySelectorAll("[data-drawer]")];

function show(name) {
  for (const button of buttons) {
    const isOpen = button.dataset.drawer === name;
    button.ariaPressed = isOpen;
    document.getElementById(`drawer-${button.dataset.drawer}`).hidden = !isOpen;
  }
  history.replaceState(null, "", name ? `#${name}` : location.pathname + location.search);
}

for (const button of buttons) {
  button.onclick = () => show(button.ariaPressed === "true" ? "" : button.dataset.drawer);
}
if (location.hash) show(location.hash.slice(1));
