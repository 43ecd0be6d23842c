// Enter submits or approves, and the next part then opens. A second press must not act on that one, unseen.

import { onKey } from "./keys.js";
import { stored } from "./stored.js";

// A part that follows a press of Enter by less than this counts as having been opened by it.
const FOLLOWS_MS = 15_000;
const TIME_TO_LOOK_MS = 1000;

/** Call it once the part is drawn. */
export function onEnter(text, action) {
  const lastPress = stored("sessionStorage", "last enter");
  let deafUntil =
    Date.now() - (lastPress.read() ?? 0) < FOLLOWS_MS ? performance.now() + TIME_TO_LOOK_MS : 0;
  const hasLooked = () => (deafUntil = 0);
  addEventListener("pointerdown", hasLooked);
  addEventListener("keydown", ({ key }) => key === "Enter" || hasLooked(), { capture: true });
  onKey("Enter", text, () => {
    if (performance.now() < deafUntil) return;
    lastPress.write(Date.now());
    action();
  });
}
