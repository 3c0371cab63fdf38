// Bundles src/ into dist/. Terser goes further than esbuild does alone, which the size limit needs.
import { existsSync } from "node:fs";
import { cp, writeFile } from "node:fs/promises";

import { build } from "esbuild";
import { minify } from "terser";

/** Properties that are neither public, stored nor on the wire, so that their names can be shortened. */
const INTERNAL = `backedOff budget coordinate decide device drain drop explain failure filler held isSignalled
  json key link most outcome peak poll price probes randomise readMark retryAfter transact`;

const options = { bundle: true, format: "esm", target: "es2022", charset: "utf8", logLevel: "warning" };

const { outputFiles } = await build({
  ...options,
  entryPoints: ["src/index.ts"],
  minifySyntax: true,
  write: false,
});
const { code } = await minify(outputFiles[0].text, {
  module: true,
  ecma: 2020,
  compress: {
    passes: 2,
    reduce_funcs: false,
    unsafe_arrows: true,
    unsafe_methods: true,
    pure_getters: true,
    lhs_constants: false,
  },
  mangle: { properties: { builtins: true, regex: new RegExp(`^(${INTERNAL.split(/\s+/).join("|")})$`) } },
});

const forNode = { ...options, entryPoints: ["src/node.ts"], platform: "node", external: ["./index.js"] };
await build({ ...forNode, outdir: "dist" });
await writeFile("dist/index.js", code);

// For `require`: that same bundle, and the types again, in a folder that is marked as CommonJS.
const commonJs = { format: "cjs", outdir: "dist/cjs" };
await build({ ...forNode, ...commonJs });
await build({ ...options, ...commonJs, entryPoints: ["dist/index.js"] });
await writeFile("dist/cjs/package.json", '{ "type": "commonjs" }\n');
if (existsSync("dist/types")) await cp("dist/types", "dist/cjs/types", { recursive: true });
