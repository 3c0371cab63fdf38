import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";

import { Client, InputError } from "hushmean";

import { answer, MockServer, SERVER, statePath, study } from "./support.js";

async function summaryAfter(t, ...values) {
  const state = await statePath(t);
  const client = new Client(SERVER, { state });
  await Promise.all(values.map((value) => client.record("s", value)));
  return JSON.parse(await readFile(state, "utf8")).state.studies[0].summary;
}

test("numbers, booleans and arrays fold into one average", async (t) => {
  const { count, means } = await summaryAfter(t, 7, [1, 2], true, new Float32Array([4]), []);
  assert.deepEqual([count, means], [5, [3]]);
});

test("a vector's columns may come in any order", async (t) => {
  const { shape, means } = await summaryAfter(t, { b: 1, a: 10 }, { a: [20, 30], b: [2, 3] });
  assert.deepEqual(
    [shape.columns, means],
    [
      ["a", "b"],
      [20, 2],
    ],
  );
});

test("each observation is as likely to be kept as any other", async () => {
  const categories = ["a", "b", "c"];
  const server = new MockServer(
    study("categories", { categories, epsilon: 20 }, { broadcast: { layouts: [], subset: 1 } }),
  );
  for (let device = 0; device < 1000; device++) {
    const client = server.client({ maxEpsilon: 20 });
    await client.record("s", "a");
    await answer(client, "s", ["b", "c", "\n"]);
  }
  // Each count is binomial with mean 250 and deviation 13.7, so this fails by chance less than once in 1e7.
  for (const label of [0, 1, 2, 3]) {
    assert.ok(Math.abs(server.reports.filter(({ bits }) => bits[label] === "1").length - 250) < 85);
  }
});

test("a declared label matches even if NFC makes it longer than a label may be", async () => {
  const label = "\u{1d160}".repeat(100);
  const server = new MockServer(
    study("categories", { categories: [label], epsilon: 20 }, { broadcast: { layouts: [], subset: 1 } }),
  );
  await answer(server.client({ maxEpsilon: 20 }), "s", label);
  assert.equal(server.reports[0].bits, "10"); // It flips 2e-9 of the time.
});

test("bad input is rejected, unquoted, and changes nothing", async () => {
  const client = new MockServer(study()).client();
  const values = [
    NaN,
    Infinity,
    31337e100,
    null,
    undefined,
    31337n,
    new Date(31337),
    {},
    [31337, "31337"],
    [[31337]],
    Array(2),
    { a: "31337" },
    { a: [31337, 1], b: 1 },
    { "": 31337 },
    () => 31337,
  ];
  const calls = [
    ...values.map((value) => ["s", value]),
    ["a/b", 1],
    ["s\n", 1],
    [7, 1],
    ["s", 1, { group: "" }],
    ["s", 1, { group: 31337 }],
    ["s", 1, { at: "31337" }],
    ["s", 1, { x: { dose: 31337 } }],
  ];
  for (const call of calls) {
    await assert.rejects(
      client.record(...call),
      (error) => error instanceof InputError && !/31337/.test(error.stack),
    );
  }
  assert.equal(await client.sync("s"), "waiting");
});

test("a study's records keep one shape until they are forgotten", async () => {
  const client = new MockServer(study()).client();
  await client.record("s", "a label", { group: "b" });
  for (const call of [[1], [{ a: 1 }], ["a label", { group: "a" }]]) {
    await assert.rejects(client.record("s", ...call), /earlier type, columns, group or at/);
  }
  assert.deepEqual(
    [await client.sync("s"), client.reason("s")],
    ["refused", "the records do not fit the study's kind"],
  );
  void client.forget("s");
  assert.equal(await answer(client), "sent");
});

test("a name that every object has is an ordinary study", async () => {
  const client = new MockServer(study("adaptive-mean", { name: "constructor" })).client();
  await client.record("constructor", 1);
  assert.deepEqual(await client.syncAll(), { constructor: "sent" });
});

test("bad options name their cause", () => {
  const cases = [
    [{ maxEpsilon: -1 }, /maxEpsilon/],
    [{ maxEpsilon: "4" }, /maxEpsilon/],
    [{ maxEpsilon: Infinity }, /maxEpsilon/],
    [{ max_epsilon: 1 }, /max_epsilon is not an option/],
    [{ maxStudyEpsilon: NaN }, /maxStudyEpsilon/],
    [{ periodCap: 1 }, /periodCap/],
    [{ periodCap: null }, /periodCap/],
    [{ periodCap: { epsilon: 1 } }, /periodCap.period/],
    [{ timeout: 0 }, /timeout/],
    [{ state: "" }, /state/],
    [{ enrolment: "token" }, /enrolment/],
  ];
  for (const [options, message] of cases)
    assert.throws(() => new Client(SERVER, options), { name: "InputError", message });
  for (const url of [
    "stats.test",
    "http://stats.test",
    "http://127.0.0.1.test",
    "ftp://localhost",
    "https://a:b@stats.test",
  ]) {
    assert.throws(() => new Client(url), { name: "InputError", message: /^url must/ });
  }
  assert.doesNotThrow(() => new Client("http://stats.test", { allowInsecureHttp: true }));
  assert.doesNotThrow(() => new Client("http://[::1]:8000"));
});

test("a group may be named late, and then holds", async () => {
  const server = new MockServer(study("adaptive-mean", { groups: ["old", "new"] }));
  const client = server.client();
  assert.equal(await answer(client), "refused");
  await client.record("s", 1, { group: "new" });
  await assert.rejects(client.record("s", 1, { group: "old" }), InputError);
  assert.deepEqual([await answer(client), server.reports[0].stratum], ["sent", 1]);
});

test("a boolean is the label true or false, unless its digit is declared", async () => {
  const cases = [
    [["true", "false"], true, "100"],
    [["True", "FALSE"], false, "010"],
    [["true", "1"], true, "010"],
    [["true", "false"], 2, "001"],
  ];
  for (const [categories, value, bits] of cases) {
    const server = new MockServer(
      study("categories", { categories, epsilon: 20 }, { broadcast: { layouts: [], subset: 1 } }),
    );
    await answer(server.client({ maxEpsilon: 20 }), "s", value);
    assert.equal(server.reports[0].bits, bits); // It flips 4e-9 of the time.
  }
});
