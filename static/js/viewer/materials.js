// One material draws every face. The shader looks up each face's colour and state flags in a texture.

import { DataTexture, DoubleSide, ShaderMaterial } from "../../vendor/three.js";

export const Flag = { UNLABELLED: 1, SELECTED: 2, HOVERED: 4, CHANGED: 8, HIDDEN: 16, DISPUTED: 32, DOUBTFUL: 64 };
const TEXTURE_WIDTH = 1024;

const vertexShader = `
  uniform sampler2D faceTexture;
  attribute float face;
  flat out int faceIndex;
  flat out vec4 faceData;
  flat out int flags;
  out vec3 viewNormal;
  out vec3 place;

  void main() {
    faceIndex = int(face + 0.5);
    faceData = texelFetch(faceTexture, ivec2(faceIndex % ${TEXTURE_WIDTH}, faceIndex / ${TEXTURE_WIDTH}), 0);
    flags = int(faceData.a * 255.0 + 0.5);
    viewNormal = normalMatrix * normal;
    place = position;
    gl_Position = projectionMatrix * modelViewMatrix * vec4(position, 1.0);
  }`;

// What is hidden or beyond the section plane is neither drawn nor picked.
const cutting = `
  uniform vec4 section;
  flat in int flags;
  in vec3 place;

  bool isCutAway() {
    return (flags & ${Flag.HIDDEN}) != 0 || dot(place, section.xyz) > section.w;
  }`;

const outlining = `${cutting}
  void main() {
    if (isCutAway()) discard;
    gl_FragColor = vec4(0.106, 0.133, 0.173, 1.0);
  }`;

// States are patterns as well as colours: stripes for unlabelled, dots for selected, a grid for
// changed, bands for disputed, and a chequer for doubtful.
const shading = `${cutting}
  uniform float pixelRatio;
  uniform float opacity;
  flat in vec4 faceData;
  in vec3 viewNormal;

  void main() {
    if (isCutAway()) discard;
    vec2 pixel = gl_FragCoord.xy / pixelRatio;
    vec3 colour = faceData.rgb;
    if ((flags & ${Flag.UNLABELLED}) != 0) {
      colour = mod(pixel.x - pixel.y, 10.0) < 2.0 ? vec3(0.76, 0.78, 0.82) : vec3(0.96, 0.96, 0.97);
    }
    vec3 facing = normalize(viewNormal) * (gl_FrontFacing ? 1.0 : -1.0);
    colour *= 0.58 + 0.36 * max(dot(facing, normalize(vec3(-0.35, 0.65, 0.7))), 0.0) + 0.14 * abs(facing.z);
    if ((flags & ${Flag.DOUBTFUL}) != 0 && mod(floor(pixel.x / 7.0) + floor(pixel.y / 7.0), 2.0) < 1.0) {
      // Amber would not show on an amber class.
      vec3 amber = vec3(1.0, 0.72, 0.1);
      colour = distance(faceData.rgb, amber) < 0.35 ? colour * 0.45 : amber;
    }
    if ((flags & ${Flag.CHANGED}) != 0 && min(mod(pixel.x, 9.0), mod(pixel.y, 9.0)) < 1.0) colour *= 0.25;
    if ((flags & ${Flag.DISPUTED}) != 0 && mod(pixel.x + pixel.y, 14.0) < 5.0) colour = vec3(0.8, 0.05, 0.1);
    if ((flags & ${Flag.SELECTED}) != 0) {
      colour = distance(mod(pixel, 7.0), vec2(3.5)) < 1.5 ? vec3(1.0) : mix(colour, vec3(0.05, 0.35, 1.0), 0.55);
    }
    if ((flags & ${Flag.HOVERED}) != 0) colour = mix(colour, vec3(0.72, 0.86, 1.0), 0.35);
    gl_FragColor = vec4(colour, (flags & ${Flag.SELECTED}) != 0 ? 1.0 : opacity);
  }`;

// Writes the face's index, plus one so that zero is the background.
const picking = `${cutting}
  flat in int faceIndex;

  void main() {
    if (isCutAway()) discard;
    int id = faceIndex + 1;
    gl_FragColor = vec4(vec3(id & 255, (id >> 8) & 255, id >> 16) / 255.0, 1.0);
  }`;

export function faceMaterials(faceCount, pixelRatio) {
  const rows = Math.ceil(faceCount / TEXTURE_WIDTH);
  const texture = new DataTexture(new Uint8Array(TEXTURE_WIDTH * rows * 4), TEXTURE_WIDTH, rows);
  const uniforms = {
    faceTexture: { value: texture },
    pixelRatio: { value: pixelRatio },
    opacity: { value: 1 },
    section: { value: [0, 0, 0, 1] },
  };
  const shared = { uniforms, vertexShader, side: DoubleSide };
  // Push faces slightly back in the depth buffer, so that their outlines are drawn on top.
  const behindOutlines = { polygonOffset: true, polygonOffsetFactor: 1, polygonOffsetUnits: 1 };
  return {
    texture,
    uniforms,
    outline: new ShaderMaterial({ ...shared, fragmentShader: outlining }),
    shaded: new ShaderMaterial({ ...shared, ...behindOutlines, fragmentShader: shading }),
    picking: new ShaderMaterial({ ...shared, fragmentShader: picking }),
  };
}
