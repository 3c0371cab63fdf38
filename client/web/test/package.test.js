import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { gzipSync } from "node:zlib";

import * as sdk from "hushmean";

import { readFromRepository } from "./support.js";

const read = (path) => readFileSync(new URL(`../${path}`, import.meta.url), "utf8");

test("a page downloads at most 14 kB", (t) => {
  const size = gzipSync(read("dist/index.js")).length;
  t.diagnostic(`${size} bytes, minified and gzipped`);
  assert.ok(size <= 14_000, `${size} bytes`);
});

test("the exports are these", () => {
  assert.deepEqual(Object.keys(sdk), ["Client", "InputError", "_prepareAnswer", "_readStudy"]);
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
  } finally {
    watched.forEach((name, index) =>
      Object.defineProperty(globalThis, name, originals[index] ?? { value: undefined }),
    );
  }
  assert.deepEqual(touched, []);
});
