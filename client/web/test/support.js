import { readFileSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

import { build } from "esbuild";
import { Client } from "hushmean";

export const SERVER = "https://stats.test";
export const readFromRepository = (path) =>
  readFileSync(new URL(`../../../${path}`, import.meta.url), "utf8");

export const VECTORS = JSON.parse(readFromRepository("docs/vectors.json"));

/** All that these modules of src/ export. */
export async function importSource(modules, plugins = []) {
  const { outputFiles } = await build({
    stdin: {
      contents: modules.map((path) => `export * from "./${path}";`).join(""),
      resolveDir: fileURLToPath(new URL("../src", import.meta.url)),
    },
    plugins,
    define: { HAS_STUDIES: "true" },
    bundle: true,
    format: "esm",
    write: false,
  });
  return import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
}

/** A vector's study under the name "s", with changes to its spec and to its other fields. */
export function study(vector = "adaptive-mean", spec = {}, { opening, ...rest } = {}) {
  const base = VECTORS.find((each) => each.study.name === vector).study;
  const name = spec.name ?? "s";
  return {
    ...base,
    name,
    spec: { ...base.spec, ...spec, name },
    opening: { ...base.opening, ...opening },
    ...rest,
  };
}

export const result = (status, code) => Response.json({ results: [{ status, code }] });

/** Says whatever a test tells it to, and keeps what it is sent. */
export class MockServer {
  paths = [];
  bodies = [];
  onReport = () => result("accepted");
  onCatalogue = () => Response.json({ studies: this.studies, closed: ["over"] });
  onStudy = (name) => Response.json(this.studies.find((each) => each.name === name));

  constructor(...studies) {
    this.studies = studies;
  }

  get reports() {
    return this.bodies.map((body) => JSON.parse(body).reports[0]);
  }

  fetch = async (url, { body }) => {
    const path = new URL(url).pathname.slice("/v1/".length);
    this.paths.push(path);
    if (!body) return path === "catalogue" ? this.onCatalogue() : this.onStudy(path.split("/")[1]);
    this.bodies.push(body);
    return this.onReport();
  };

  client(options) {
    return new Client(SERVER, { state: ":memory:", fetch: this.fetch, ...options });
  }
}

export async function answer(client, name = "s", value = 1, options = {}) {
  await client.record(name, value, options);
  return client.sync(name);
}

export async function statePath(t) {
  const folder = await mkdtemp(join(tmpdir(), "hushmean-"));
  t.after(() => rm(folder, { recursive: true }));
  return join(folder, "state.json");
}

/** Refusals are logged. This keeps them, and keeps them off the test's output. */
export const warnings = [];
console.warn = (text) => warnings.push(text);
