import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { gzipSync } from "node:zlib";

import * as sdk from "hushmean";

import { METRIC_VECTORS } from "./metric-support.js";
import { readFromRepository } from "./support.js";

const read = (path) => readFileSync(new URL(`../${path}`, import.meta.url), "utf8");

for (const [bundle, limit] of [
  ["metrics.js", 14_000],
  ["index.js", 16_500],
]) {
  test(`a page downloads at most ${limit} bytes of ${bundle}`, (t) => {
    const size = gzipSync(read(`dist/${bundle}`)).length;
    t.diagnostic(`${size} bytes, minified and gzipped`);
    assert.ok(size <= limit, `${size} bytes`);
  });
}

test("the bundle without studies says what it needs", async () => {
  const { Client } = await import("../dist/metrics.js");
  assert.throws(() => new Client("https://stats.test"), /needs the metrics option/);
});

test("the exports are these", () => {
  assert.deepEqual(Object.keys(sdk), [
    "Client",
    "InputError",
    "_prepareAnswer",
    "_readStudy",
    "_reportValue",
  ]);
});

test("it depends on nothing, and its lock file names no registry", () => {
  assert.equal(JSON.parse(read("package.json")).dependencies, undefined);
  assert.doesNotMatch(read("package-lock.json"), /"resolved"/);
});

test("it has the version of the Python packages", () => {
  const { version } = JSON.parse(read("package.json"));
  assert.ok(readFromRepository("shared/hushmean/__init__.py").includes(`__version__ = "${version}"`));
});

test("importing it and making a client touch nothing", async () => {
  const touched = [];
  const watched = ["fetch", "crypto", "indexedDB", "localStorage", "document", "navigator"];
  const originals = watched.map((name) => Object.getOwnPropertyDescriptor(globalThis, name));
  for (const name of watched) {
    Object.defineProperty(globalThis, name, { configurable: true, get: () => void touched.push(name) });
  }
  try {
    const { Client } = await import(new URL("../dist/index.js?afresh", import.meta.url));
    new Client("https://stats.test");
    new Client("https://stats.test", { metrics: METRIC_VECTORS.file });
  } finally {
    watched.forEach((name, index) =>
      Object.defineProperty(globalThis, name, originals[index] ?? { value: undefined }),
    );
  }
  assert.deepEqual(touched, []);
});
