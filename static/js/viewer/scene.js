// Draws a part, and says which face is under a point. It knows nothing about labels.

import {
  BufferAttribute, BufferGeometry, LineSegments, Mesh, OrbitControls,
  OrthographicCamera, Scene, Vector3, WebGLRenderer, WebGLRenderTarget,
} from "../../vendor/three.js";
import { faceMaterials } from "./materials.js";
import { bestCorner } from "./viewpoints.js";

const SURVEY_SIZE = 96;

export class PartScene {
  #frame = null;
  // The points of the last set of faces that was asked about, as `turnTo` asks many times.
  #chosen = {};

  constructor(canvas, mesh, faceCount) {
    this.canvas = canvas;
    this.renderer = new WebGLRenderer({ canvas, antialias: true, alpha: true });
    this.renderer.setPixelRatio(devicePixelRatio);
    this.materials = faceMaterials(faceCount, devicePixelRatio);

    const surface = surfaceGeometry(mesh);
    const outlines = new BufferGeometry();
    for (const [name, attribute] of Object.entries(surface.attributes)) outlines.setAttribute(name, attribute);
    outlines.setIndex(new BufferAttribute(mesh.outlines, 1));
    this.outlines = new LineSegments(outlines, this.materials.outline);
    this.scene = new Scene().add(new Mesh(surface, this.materials.shaded), this.outlines);
    this.pickingScene = new Scene().add(new Mesh(surface, this.materials.picking));
    this.pickingTarget = new WebGLRenderTarget(1, 1);

    this.surface = surface;
    surface.computeBoundingBox();
    surface.computeBoundingSphere();
    this.radius = surface.boundingSphere.radius || 1;
    this.camera = new OrthographicCamera(-1, 1, 1, -1, -this.radius * 8, this.radius * 12);
    this.camera.up.set(0, 0, 1);
    this.controls = new OrbitControls(this.camera, canvas);
    Object.assign(this.controls, { zoomToCursor: true, minZoom: 0.2, maxZoom: 2000 });
    this.controls.addEventListener("change", () => this.redraw());
    new ResizeObserver(() => this.#resize()).observe(canvas);
    this.#resize();
    this.home = bestCorner(this);
    canvas.dataset.home = this.home;
    this.lookFrom();
  }

  /** Shows the whole part from `direction`, which defaults to the initial view's. */
  lookFrom(direction = this.home) {
    this.controls.target.set(0, 0, 0);
    this.camera.position.copy(new Vector3(...direction).setLength(this.radius * 2));
    this.camera.zoom = 1;
    this.camera.updateProjectionMatrix();
    this.controls.update();
    this.redraw();
  }

  /** The direction from which the camera looks now. */
  get direction() {
    return this.camera.position.clone().sub(this.controls.target).normalize().toArray();
  }

  /** How many pixels each face has in a small picture from `direction`: of the whole part, or close to `faces`. */
  survey(direction, faces = null) {
    const box = faces && this.#boxAround(faces);
    const centre = box ? box.getCenter(new Vector3()) : new Vector3();
    const half = box ? box.getSize(new Vector3()).length() / 2 || this.radius : this.radius;
    const camera = new OrthographicCamera(-half, half, half, -half, this.camera.near, this.camera.far);
    camera.up.set(0, 0, 1);
    camera.position.copy(new Vector3(...direction).setLength(this.radius * 2).add(centre));
    camera.lookAt(centre);
    return this.#pick(camera, SURVEY_SIZE, SURVEY_SIZE);
  }

  /** Up to `most` normals, spread over the points of these faces. */
  normalsOf(faces, most) {
    const points = this.#pointsOf(faces);
    const step = Math.ceil(points.length / most);
    const { normal } = this.surface.attributes;
    return points.filter((_, place) => place % step === 0).map((at) => new Vector3().fromBufferAttribute(normal, at).toArray());
  }

  #pointsOf(faces) {
    if (this.#chosen.faces !== faces) {
      const { array } = this.surface.attributes.face;
      this.#chosen = { faces, points: [...array.keys()].filter((at) => faces.has(array[at])) };
    }
    return this.#chosen.points;
  }

  #boxAround(faces) {
    const box = this.surface.boundingBox.clone().makeEmpty();
    const point = new Vector3();
    for (const at of this.#pointsOf(faces)) box.expandByPoint(point.fromBufferAttribute(this.surface.attributes.position, at));
    return box;
  }

  /** Fills the view with these faces, from the present direction. */
  zoomTo(faces) {
    const box = this.#boxAround(new Set(faces));
    const point = new Vector3();
    if (box.isEmpty()) return;
    const shift = box.getCenter(point).sub(this.controls.target);
    this.controls.target.add(shift);
    this.camera.position.add(shift);
    this.camera.zoom = Math.min((1.6 * this.radius) / box.getSize(point).length(), this.controls.maxZoom);
    this.camera.updateProjectionMatrix();
    this.controls.update();
    this.redraw();
  }

  /** Keeps these faces in view, if the view has been zoomed in. */
  follow(faces) {
    if (this.camera.zoom > 1) this.zoomTo(faces);
  }

  seeThrough(isOn) {
    Object.assign(this.materials.shaded, { transparent: isOn, depthWrite: !isOn, forceSinglePass: true, needsUpdate: true });
    this.materials.uniforms.opacity.value = isOn ? 0.3 : 1;
    this.redraw();
  }

  /**
   * Cuts the part with a plane across `axis` (0, 1 or 2), and keeps the fraction `share` that is furthest
   * from the initial camera. A null axis shows the whole part.
   */
  section(axis, share) {
    const plane = [0, 0, 0, 1];
    if (axis !== null) {
      const { min, max } = this.surface.boundingBox;
      plane[axis] = Math.sign(this.home[axis]);
      const ends = [min, max].map((corner) => corner.getComponent(axis) * plane[axis]);
      plane[3] = Math.min(...ends) + Math.abs(ends[1] - ends[0]) * share + this.radius * 1e-4;
    }
    this.materials.uniforms.section.value = plane;
    this.redraw();
  }

  showOutlines(visible) {
    this.outlines.visible = visible;
    this.redraw();
  }

  /** Sets the colour and flags of these faces. `look(face)` returns `[0xRRGGBB, flags]`. */
  paint(faces, look) {
    const { texture } = this.materials;
    const bytes = new DataView(texture.image.data.buffer);
    for (const face of faces) {
      const [colour, flags] = look(face);
      bytes.setUint32(face * 4, colour * 256 + flags);
    }
    texture.needsUpdate = true;
    this.redraw();
  }

  /** The face at a point of the window, or null. */
  faceAt(clientX, clientY) {
    return this.facesIn(clientX - 0.5, clientY - 0.5, 1, 1)[0] ?? null;
  }

  /**
   * The faces that are visible in a rectangle of the window. It renders that rectangle off screen, with each
   * face's index as its colour.
   */
  facesIn(x, y, across, down) {
    const { left, top, width, height } = this.canvas.getBoundingClientRect();
    this.camera.setViewOffset(width, height, x - left, y - top, across, down);
    const faces = [...this.#pick(this.camera, across, down).keys()];
    this.camera.clearViewOffset();
    return faces;
  }

  /** How many pixels each face has in this camera's picture. */
  #pick(camera, across, down) {
    const pixels = new Uint8Array(across * down * 4);
    this.pickingTarget.setSize(across, down);
    this.renderer.setRenderTarget(this.pickingTarget);
    this.renderer.render(this.pickingScene, camera);
    this.renderer.readRenderTargetPixels(this.pickingTarget, 0, 0, across, down, pixels);
    this.renderer.setRenderTarget(null);
    const counts = new Map();
    for (let at = 0; at < pixels.length; at += 4) {
      const face = (pixels[at] | (pixels[at + 1] << 8) | (pixels[at + 2] << 16)) - 1;
      if (face >= 0) counts.set(face, (counts.get(face) ?? 0) + 1);
    }
    return counts;
  }

  redraw() {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      this.renderer.render(this.scene, this.camera);
    });
  }

  #resize() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !height) return;
    const scale = (this.radius * 1.05) / Math.min(width, height);
    Object.assign(this.camera, { left: -width * scale, right: width * scale, top: height * scale, bottom: -height * scale });
    this.camera.updateProjectionMatrix();
    this.renderer.setSize(width, height, false);
    this.redraw();
  }
}

function surfaceGeometry({ points, triangles, triangleFaces }) {
  // Faces share no points, so a point can carry its face's index and normals stop at its border.
  const pointFaces = new Float32Array(points.length / 3);
  triangles.forEach((point, corner) => (pointFaces[point] = triangleFaces[Math.floor(corner / 3)]));
  const geometry = new BufferGeometry()
    .setAttribute("position", new BufferAttribute(points, 3))
    .setAttribute("face", new BufferAttribute(pointFaces, 1));
  geometry.setIndex(new BufferAttribute(triangles, 1));
  geometry.computeVertexNormals();
  return geometry;
}
