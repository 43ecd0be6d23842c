import { build } from "esbuild";

await build({
  entryPoints: ["assets/three.js"],
  outdir: "static/vendor",
  bundle: true,
  minify: true,
  format: "esm",
});
