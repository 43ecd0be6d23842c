// /parts as a grid: draws each labelled part in its classes' colours, over its plain thumbnail.

import {
  BufferAttribute,
  BufferGeometry,
  DoubleSide,
  LineSegments,
  Mesh,
  OrthographicCamera,
  Scene,
  ShaderMaterial,
  Vector3,
  WebGLRenderer,
} from "../vendor/three.js";
import { byId } from "./dom.js";
import { loadGeometry } from "./viewer/mesh.js";

// The size, margin and direction of the stored thumbnails, so that the picture doesn't jump.
const [WIDTH, HEIGHT, MARGIN] = [240, 180, 8];
const TOWARDS_EYE = new Vector3(0.52, -0.69, 0.5);
const UNLABELLED = "#f4f5f7";

const surface = new ShaderMaterial({
  side: DoubleSide,
  polygonOffset: true,
  polygonOffsetFactor: 1,
  polygonOffsetUnits: 1,
  vertexShader: `
    attribute vec3 tint;
    out vec3 colour;
    out vec3 facing;
    void main() {
      colour = tint;
      facing = normalMatrix * normal;
      gl_Position = projectionMatrix * modelViewMatrix * vec4(position, 1.0);
    }`,
  fragmentShader: `
    in vec3 colour;
    in vec3 facing;
    void main() {
      float light = abs(dot(normalize(facing), normalize(vec3(-0.35, 0.65, 0.7))));
      gl_FragColor = vec4(colour * (0.62 + 0.42 * light), 1.0);
    }`,
});
const outline = new ShaderMaterial({
  fragmentShader: "void main() { gl_FragColor = vec4(0.1, 0.13, 0.17, 1.0); }",
});

// One renderer draws every part, as a page may have only a few WebGL contexts.
let renderer;
// Pictures by part and labels, so that a refreshed list doesn't fetch the meshes again.
const pictures = new Map();

const rgb = (colour) => [1, 3, 5].map((at) => Number.parseInt(colour.slice(at, at + 2), 16));

function cameraFor(positions) {
  const camera = new OrthographicCamera();
  camera.up.set(0, 0, 1);
  camera.lookAt(TOWARDS_EYE.clone().negate());
  camera.updateMatrixWorld();
  const [low, high, point] = [
    new Vector3().setScalar(Infinity),
    new Vector3().setScalar(-Infinity),
    new Vector3(),
  ];
  for (let index = 0; index < positions.count; index += 1) {
    point.fromBufferAttribute(positions, index).applyMatrix4(camera.matrixWorldInverse);
    low.min(point);
    high.max(point);
  }
  const perPixel = Math.max(
    (high.x - low.x) / (WIDTH - 2 * MARGIN),
    (high.y - low.y) / (HEIGHT - 2 * MARGIN),
  );
  const [x, y, across, up] = [
    (low.x + high.x) / 2,
    (low.y + high.y) / 2,
    (perPixel * WIDTH) / 2,
    (perPixel * HEIGHT) / 2,
  ];
  Object.assign(camera, {
    left: x - across,
    right: x + across,
    bottom: y - up,
    top: y + up,
    near: -high.z - up,
    far: up - low.z,
  });
  camera.updateProjectionMatrix();
  return camera;
}

async function draw(id, labels, colours) {
  renderer ??= new WebGLRenderer({ alpha: true, antialias: true });
  const { mesh } = await loadGeometry(`/api/parts/${id}`);
  const faceColours = labels.map((number) => rgb(colours[number] ?? UNLABELLED));
  // Faces share no points, so each point has one colour.
  const tints = new Uint8Array(mesh.points.length);
  mesh.triangles.forEach((point, corner) => {
    tints.set(
      faceColours[mesh.triangleFaces[Math.floor(corner / 3)]] ?? rgb(UNLABELLED),
      point * 3,
    );
  });
  const positions = new BufferAttribute(mesh.points, 3);
  const [faces, edges] = [mesh.triangles, mesh.outlines].map((indices) =>
    new BufferGeometry()
      .setAttribute("position", positions)
      .setIndex(new BufferAttribute(indices, 1)),
  );
  faces.setAttribute("tint", new BufferAttribute(tints, 3, true)).computeVertexNormals();
  renderer.setSize(WIDTH * 2, HEIGHT * 2, false);
  renderer.render(
    new Scene().add(new Mesh(faces, surface), new LineSegments(edges, outline)),
    cameraFor(positions),
  );
  const picture = createImageBitmap(renderer.domElement);
  faces.dispose();
  edges.dispose();
  return picture;
}

async function paint(canvas, { labels, colours }) {
  const id = canvas.dataset.part;
  const key = `${id} ${labels[id]}`;
  if (!pictures.has(key)) pictures.set(key, draw(id, labels[id], colours));
  try {
    canvas.getContext("2d").drawImage(await pictures.get(key), 0, 0, canvas.width, canvas.height);
    canvas.dataset.drawn = "";
  } catch (error) {
    console.error(error);
    byId("grid-problem").hidden = false;
  }
}

/** Colours the grid's parts as they scroll into view. */
export function colourGrid() {
  const data = JSON.parse(byId("grid-data").textContent);
  const watcher = new IntersectionObserver(
    (entries) => {
      for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
        watcher.unobserve(target);
        paint(target, data);
      }
    },
    { rootMargin: "200px" },
  );
  for (const canvas of document.querySelectorAll("canvas[data-part]")) watcher.observe(canvas);
  for (const swatch of document.querySelectorAll("[data-colour]"))
    swatch.style.background = swatch.dataset.colour;
}
