import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdirSync } from "node:fs";
import { mkdir, readFile, stat, writeFile } from "node:fs/promises";
import { test } from "node:test";
import { promisify } from "node:util";

import { answer, MockServer, statePath, study } from "./support.js";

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
  assert.deepEqual([server.paths, server.reports[0].values.length], [["studies/s/reports"], 1]);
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
    good.replace('"version":1', '"version":2'),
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
  const client = new MockServer(study()).client({ state: `${folder}/state.json` });
  assert.equal(await client.optOut(), false);
  assert.match(client.reason(), /ENOENT/);
  await mkdir(folder);
  assert.deepEqual([await client.isOptedOut(), client.reason()], [true, null]);
});

test("one failed write loses no other call's observation", async (t) => {
  const folder = await statePath(t);
  const state = `${folder}/state.json`;
  const client = new MockServer().client({ state });
  const first = client.record("s", 1).finally(() => mkdirSync(folder));
  void client.spent(); // So that the folder is there in time for the next.
  assert.deepEqual(await Promise.all([first, client.record("s", 2)]), [false, true]);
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
