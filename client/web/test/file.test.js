import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { promises, rmSync } from "node:fs";
import { readFile, rm, stat, writeFile } from "node:fs/promises";
import { syncBuiltinESMExports } from "node:module";
import { test } from "node:test";
import { promisify } from "node:util";

import { answer, MockServer, statePath, study, warnings } from "./support.js";

/** Runs `source` in a process of its own, with a `server` and a `client` on this state. */
function runApp(state, source) {
  const prelude = `
    import { answer, MockServer, study } from ${JSON.stringify(import.meta.resolve("./support.js"))};
    const server = new MockServer(study());
    const client = server.client({ state: process.argv[1] });`;
  return promisify(execFile)(process.execPath, ["--input-type=module", "-e", prelude + source, state], {
    timeout: 60_000,
  });
}

const readState = async (path) => JSON.parse(await readFile(path, "utf8")).state;

test("racing processes lose no observation, and make one report", async (t) => {
  const state = await statePath(t);
  const source = `
    for (let each = 0; each < 10; each++) await client.record("s", 1);
    await client.sync("s");
    client.startUploader(); // It must not keep the process alive.
    process.stdout.write(server.bodies.join("\\n"));`;
  const outputs = await Promise.all(Array.from({ length: 4 }, () => runApp(state, source)));
  const { ledger, studies } = await readState(state);
  assert.deepEqual([ledger.length, studies[0].summary.count], [1, 40]);
  assert.deepEqual(new Set(outputs.map(({ stdout }) => stdout).filter(Boolean)), new Set([ledger[0].report]));
  assert.equal((await stat(state)).mode & 0o777, 0o600);
});

test("a process killed while it uses the values is charged, and answers the same question", async (t) => {
  const state = await statePath(t);
  const source = `
    await client.record("s", 31337);
    const isFinite = Number.isFinite;
    Number.isFinite = (value) => (value === 31337 ? process.kill(process.pid, "SIGKILL") : isFinite(value));
    await client.sync("s");`;
  await assert.rejects(runApp(state, source), { signal: "SIGKILL" });
  assert.equal((await readState(state)).ledger[0].status, "charged");
  const server = new MockServer(study("categories"));
  const client = server.client({ state });
  assert.deepEqual([await client.sync("s"), await client.spent()], ["sent", 1]);
  assert.deepEqual([server.paths, server.reports[0].values.length], [["studies/s", "studies/s/reports"], 1]);
});

test("a damaged state is left as it is, and never becomes a fresh budget", async (t) => {
  const state = await statePath(t);
  await answer(new MockServer(study()).client({ state }), "s", 31337);
  const good = await readFile(state, "utf8");
  const damages = [
    "",
    "null",
    "{}",
    good.slice(0, -9),
    good.replace('"cost":"1', '"cost":"0'),
    good.replace('"version":2', '"version":3'),
  ];
  for (const damaged of damages) {
    await writeFile(state, damaged);
    const server = new MockServer(study());
    const client = server.client({ state });
    const results = [
      await client.record("s", 1),
      await client.sync("s"),
      await client.spent(),
      await client.optOut(),
    ];
    assert.deepEqual([...results, server.paths], [false, "refused", null, false, []]);
    assert.equal(client.reason("s"), "storage cannot be used: it is damaged, or from a newer version");
    assert.equal(await readFile(state, "utf8"), damaged);
  }
});

test("an opt-out made while the state cannot be used takes effect when it can", async (t) => {
  const folder = await statePath(t);
  await writeFile(folder, "in the folder's place");
  const client = new MockServer(study()).client({ state: `${folder}/state.json` });
  assert.equal(await client.optOut(), false);
  assert.match(client.reason(), /ENOTDIR/);
  await rm(folder);
  assert.deepEqual([await client.isOptedOut(), client.reason()], [true, null]);
});

test("an observation that could not be stored says so, and is not counted later", async (t) => {
  const folder = await statePath(t);
  const state = `${folder}/state.json`;
  await writeFile(folder, "in the folder's place");
  const client = new MockServer().client({ state });
  assert.equal(await client.record("s", 1), false);
  const failing = client.spent().finally(() => rmSync(folder));
  void client.spent(); // So that the way is clear in time for the record.
  assert.deepEqual(await Promise.all([failing, client.record("s", 2)]), [null, true]);
  assert.deepEqual((await readState(state)).studies[0].summary?.means, [2]);
});

test("opting out leaves no value in the file", async (t) => {
  const state = await statePath(t);
  const client = new MockServer().client({ state });
  await client.record("s", "a private label");
  await client.optOut();
  await client.record("s", "a private label");
  assert.doesNotMatch(await readFile(state, "utf8"), /private/);
});

test("~ is the home folder, and missing folders are made", async (t) => {
  const home = await statePath(t);
  const source = `
    process.env.HOME = process.env.USERPROFILE = process.argv[1];
    await server.client({ state: "~/a/b/state.json" }).record("s", 7);`;
  await runApp(home, source);
  assert.deepEqual((await readState(`${home}/a/b/state.json`)).studies[0].summary.means, [7]);
});

test("a rename that is refused for a moment loses neither a value nor an opt-out", async (t) => {
  const [state, { rename }] = [await statePath(t), promises];
  let tries = 0;
  const busy = Object.assign(new Error("in use"), { code: "EPERM" });
  promises.rename = (...paths) => (++tries % 3 ? Promise.reject(busy) : rename(...paths));
  syncBuiltinESMExports();
  t.after(() => Object.assign(promises, { rename }) && syncBuiltinESMExports());
  const client = new MockServer().client({ state });
  assert.deepEqual(
    [await client.record("s", 7), (await readState(state)).studies[0].summary.count],
    [true, 1],
  );
  assert.deepEqual([await client.optOut(), (await readState(state)).optedOut, tries], [true, true, 6]);
});

test("a record that is not awaited cannot end the process, and warns once", async (t) => {
  const source = `
    for (const group of ["old", "new", "new"]) client.record("s", 1, { group });
    client.record("s", NaN);
    await client.spent();
    await client.spent();
    console.log((await import(${JSON.stringify(import.meta.resolve("./support.js"))})).warnings.join("\\n"));`;
  const { stdout } = await runApp(await statePath(t), source);
  assert.match(stdout, /^hushmean: value must be .*\nhushmean: s: the records do not fit .*group.*\n$/);
});

test("the uploader warns once of a state that cannot be used", async (t) => {
  const state = await statePath(t);
  await writeFile(state, "{}");
  const client = new MockServer().client({ state });
  warnings.length = 0;
  for (let passes = 0; passes < 3; passes++) {
    client.startUploader();
    await client.close();
  }
  assert.deepEqual(warnings, ["hushmean: storage cannot be used: it is damaged, or from a newer version"]);
});
