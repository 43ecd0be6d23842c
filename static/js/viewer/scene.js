// Draws a part, and says which face is under a point. It knows nothing about labels.

import {
  BufferAttribute, BufferGeometry, LineBasicMaterial, LineSegments, Mesh, OrbitControls,
  OrthographicCamera, Scene, Vector3, WebGLRenderer, WebGLRenderTarget,
} from "../../vendor/three.js";
import { faceMaterials } from "./materials.js";

const HOME = [0.52, -0.693, 0.5];

export class PartScene {
  #frame = null;

  constructor(canvas, mesh, faceCount) {
    this.canvas = canvas;
    this.renderer = new WebGLRenderer({ canvas, antialias: true, alpha: true });
    this.renderer.setPixelRatio(devicePixelRatio);
    this.materials = faceMaterials(faceCount, devicePixelRatio);

    const surface = surfaceGeometry(mesh);
    const outlines = new BufferGeometry().setAttribute("position", surface.getAttribute("position"));
    outlines.setIndex(new BufferAttribute(mesh.outlines, 1));
    this.outlines = new LineSegments(outlines, new LineBasicMaterial({ color: 0x1b222c }));
    this.scene = new Scene().add(new Mesh(surface, this.materials.shaded), this.outlines);
    this.pickingScene = new Scene().add(new Mesh(surface, this.materials.picking));
    this.pickingTarget = new WebGLRenderTarget(1, 1);

    surface.computeBoundingSphere();
    this.radius = surface.boundingSphere.radius || 1;
    this.camera = new OrthographicCamera(-1, 1, 1, -1, -this.radius * 8, this.radius * 12);
    this.camera.up.set(0, 0, 1);
    this.controls = new OrbitControls(this.camera, canvas);
    Object.assign(this.controls, { zoomToCursor: true, minZoom: 0.2, maxZoom: 2000 });
    this.controls.addEventListener("change", () => this.redraw());
    new ResizeObserver(() => this.#resize()).observe(canvas);
    this.#resize();
    this.lookFrom(HOME);
  }

  /** Shows the whole part, from a direction or else as it first was. */
  lookFrom(direction = HOME) {
    this.controls.target.set(0, 0, 0);
    this.camera.position.copy(new Vector3(...direction).setLength(this.radius * 2));
    this.camera.zoom = 1;
    this.camera.updateProjectionMatrix();
    this.controls.update();
    this.redraw();
  }

  showOutlines(visible) {
    this.outlines.visible = visible;
    this.redraw();
  }

  /** `look(face)` answers `[0xRRGGBB, flags]`. */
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

  /** The face at a point of the window, or null. It draws that one pixel with faces as colours. */
  faceAt(clientX, clientY) {
    const { left, top, width, height } = this.canvas.getBoundingClientRect();
    const pixel = new Uint8Array(4);
    this.camera.setViewOffset(width, height, clientX - left - 0.5, clientY - top - 0.5, 1, 1);
    this.renderer.setRenderTarget(this.pickingTarget);
    this.renderer.render(this.pickingScene, this.camera);
    this.renderer.readRenderTargetPixels(this.pickingTarget, 0, 0, 1, 1, pixel);
    this.renderer.setRenderTarget(null);
    this.camera.clearViewOffset();
    const id = pixel[0] | (pixel[1] << 8) | (pixel[2] << 16);
    return id ? id - 1 : null;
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
