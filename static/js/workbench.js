// Starts the viewer for a part's page, the labelling page and the review page.

import { byId } from "./dom.js";
import { enableBoxSelect } from "./viewer/box-select.js";
import { enableEditing } from "./viewer/editing.js";
import { showFaceList } from "./viewer/face-list.js";
import { linkFaces } from "./viewer/face-links.js";
import { enableFeatureTools } from "./viewer/feature-tools.js";
import { showFields } from "./viewer/field-panel.js";
import { showFileFacts } from "./viewer/file-facts.js";
import { enableGrowing } from "./viewer/growing.js";
import { explain, onKey } from "./viewer/keys.js";
import { enableLabelling } from "./viewer/labelling.js";
import { enableLooking } from "./viewer/looking.js";
import { loadGeometry } from "./viewer/mesh.js";
import { showPalette } from "./viewer/palette.js";
import { applyPreferences } from "./viewer/preferences.js";
import { showError, showProblem } from "./viewer/problems.js";
import { enableReviewing } from "./viewer/reviewing.js";
import { showStage } from "./viewer/stage.js";
import { State } from "./viewer/state.js";
import { Structure } from "./viewer/structure.js";

const data = JSON.parse(byId("viewer-data").textContent);
const state = new State(data);
const enableMode = { label: enableLabelling, review: enableReviewing }[data.mode];

explain("Click", "Select a face. With Shift, add it or take it out");
explain("Double-click", "Select the face's whole instance, or else its feature");
explain("Drag", "Orbit. With the right button, pan. The wheel zooms");
explain("Arrows", "In the face list: move, and open or close a group. With Shift, add");
onKey("Escape", "Select nothing", () => state.select([]));
onKey("?", null, () => byId("shortcuts").showModal());
showPalette(state, { editable: Boolean(enableMode) });
linkFaces(state);

try {
  const geometry = await loadGeometry(data.api);
  state.structure = new Structure(geometry);
  showFaceList(state, geometry.faces);
  enableFeatureTools(state, { editable: Boolean(enableMode) });
  enableGrowing(state, geometry.faces);
  let scene = null;
  try {
    scene = showStage(state, geometry);
    enableBoxSelect(state, scene);
    enableLooking(state, scene);
    applyPreferences(data, scene);
  } catch (error) {
    console.error(error);
    showProblem("This browser can't draw in 3D (it needs WebGL 2). The face list still works.");
  }
  showFields(state, data, { editable: Boolean(enableMode) });
  showFileFacts(state, geometry);
  if (enableMode) {
    enableEditing(state, scene);
    enableMode(state, data);
  }
  byId("stage").dataset.ready = "";
} catch (error) {
  showError(error);
} finally {
  byId("loading").remove();
}
