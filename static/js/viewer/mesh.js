// Fetches a part's faces, structure and mesh. docs/formats.md describes the mesh file.

import { api } from "../api.js";
import { byId } from "../dom.js";

const HEADER_BYTES = 40;
const ATTEMPTS = 3;

export async function loadGeometry(partApi) {
  for (let attempt = 0; attempt < ATTEMPTS; attempt += 1) {
    // Each further attempt asks for a new URL, in case the last one had expired.
    const inPage = attempt === 0 && byId("geometry-data");
    const geometry = inPage ? JSON.parse(inPage.textContent) : await api("GET", `${partApi}/geometry`);
    const response = await fetch(geometry.mesh_url).catch(() => null);
    if (response?.ok) {
      const unpacked = response.body.pipeThrough(new DecompressionStream("gzip"));
      return { ...geometry, mesh: decode(await new Response(unpacked).arrayBuffer()) };
    }
  }
  throw new Error("The mesh could not be fetched from the store. Reload to try again.");
}

function decode(buffer) {
  const [pointCount, triangleCount, outlineCount] = new Uint32Array(buffer, 4, 3);
  let offset = HEADER_BYTES;
  const take = (Kind, length) => {
    const array = new Kind(buffer, offset, length);
    offset += array.byteLength;
    return array;
  };
  return {
    points: take(Float32Array, pointCount * 3),
    triangles: take(Uint32Array, triangleCount * 3),
    triangleFaces: take(Uint32Array, triangleCount),
    outlines: take(Uint32Array, outlineCount * 2),
  };
}
