// The parts of three.js that the viewer uses. `npm run build` bundles them into static/vendor.
export {
  BufferAttribute,
  BufferGeometry,
  DataTexture,
  DoubleSide,
  LineSegments,
  Mesh,
  OrthographicCamera,
  Scene,
  ShaderMaterial,
  Vector3,
  WebGLRenderer,
  WebGLRenderTarget,
} from "three";
export { OrbitControls } from "three/addons/controls/OrbitControls.js";
