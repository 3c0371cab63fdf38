// Bundles src/ into dist/. Terser goes further than esbuild does alone, which the size limits need.
import { existsSync } from "node:fs";
import { cp, writeFile } from "node:fs/promises";

import { build } from "esbuild";
import { minify } from "terser";

/** Properties that are neither public, stored nor on the wire, so that their names can be shortened. */
const INTERNAL = `apply backedOff catalogue converse coordinate decide declared device drain endVisit explain failed
  failure file filler giveUp held inTurn isSignalled json key link locate most outcome peak peek polls price probes
  randomise readMark reasons recent retryAfter route transact wake`;

const options = { bundle: true, format: "esm", target: "es2022", charset: "utf8", logLevel: "warning" };

async function bundleForPages(outfile, hasStudies) {
  const { outputFiles } = await build({
    ...options,
    entryPoints: ["src/index.ts"],
    define: { HAS_STUDIES: String(hasStudies) },
    minifySyntax: true,
    write: false,
  });
  const { code } = await minify(outputFiles[0].text, {
    module: true,
    ecma: 2020,
    compress: {
      passes: 2,
      unsafe_arrows: true,
      unsafe_methods: true,
      pure_getters: true,
      lhs_constants: false,
    },
    mangle: { properties: { builtins: true, regex: new RegExp(`^(${INTERNAL.split(/\s+/).join("|")})$`) } },
  });
  await writeFile(outfile, code);
}

const forNode = { ...options, entryPoints: ["src/node.ts"], platform: "node", external: ["./index.js"] };
await build({ ...forNode, outdir: "dist" });
await bundleForPages("dist/index.js", true);
await bundleForPages("dist/metrics.js", false);

// For `require`: the whole bundle and the types again, in a folder that is marked as CommonJS.
const commonJs = { format: "cjs", outdir: "dist/cjs" };
await build({ ...forNode, ...commonJs });
await build({ ...options, ...commonJs, entryPoints: ["dist/index.js"] });
await writeFile("dist/cjs/package.json", '{ "type": "commonjs" }\n');
if (existsSync("dist/types")) await cp("dist/types", "dist/cjs/types", { recursive: true });
