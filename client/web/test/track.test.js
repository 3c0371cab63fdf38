import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";

import { Client, InputError } from "hushmean";

import { DAY, METRIC_VECTORS, MockMetric, MONDAY } from "./metric-support.js";
import { SERVER, statePath, warnings } from "./support.js";

const { file } = METRIC_VECTORS;
const open = (options) =>
  new Client(SERVER, { state: ":memory:", metrics: file, clock: () => MONDAY, ...options });

test("preview gives the value, the group and when it is due", async () => {
  const client = open();
  void client.track("saw-checkout", undefined, { group: "new" });
  void client.track("saw-checkout", undefined, { group: "old" });
  void client.track("theme", "dark");
  const { metrics } = await client.preview();
  assert.deepEqual(metrics.checkout, { value: 0, group: "new", dueAt: new Date(MONDAY + 7 * DAY) });
  assert.deepEqual(metrics.theme, { value: "dark", group: null, dueAt: null });
  assert.deepEqual(metrics.sessions, { value: null, group: null, dueAt: null });
});

test("each mistake shows in preview, and is neither thrown nor logged", async () => {
  const cases = [
    [["lunch"], /^No metric uses the event "lunch"/],
    [["theme", "drak"], /^theme: the label "drak" is not declared/],
    [["saw-checkout", null, { group: "nwe" }], /^checkout: .* the group "nwe" is not declared/],
    [["load"], /^load: the value is missing/],
    [["purchase", "5"], /^revenue: "purchase" has text where a number is needed/],
    [["load", 1e300], /^load: a value is outside the bounds/],
    [["purchase", false], /^checkout: "purchase" counts even with the value false/],
    [["purchase", 5], /^revenue: its start, "launch", has not come/],
  ];
  warnings.length = 0;
  for (const [call, problem] of cases) {
    const client = open();
    assert.equal(await client.track(...call), true);
    assert.match((await client.preview()).problems.find((each) => problem.test(each)) ?? "", problem);
  }
  assert.deepEqual(warnings, []);
});

test("right events have no problems", async () => {
  const client = new MockMetric().client();
  await Promise.all([client.track("launch"), client.track("buy", 5)]);
  assert.deepEqual((await client.preview()).problems, []);
});

test("a value that is no number or label is rejected, unquoted", async () => {
  for (const value of [NaN, Infinity, [31337], { a: 31337 }, 31337n]) {
    await assert.rejects(
      open().track("load", value),
      (error) => error instanceof InputError && !/31337/.test(error.stack),
    );
  }
  await assert.rejects(open().track("load", 1, { grup: "a" }), /grup is not an option/);
});

test("a client has metrics or studies, and says which calls it takes", async () => {
  await assert.rejects(open().record("load", 1), /call track/);
  await assert.rejects(open({ metrics: undefined }).track("load", 1), /the metrics option/);
  await assert.rejects(open({ metrics: undefined }).preview(), /the metrics option/);
  const study = new MockMetric().client({ metrics: undefined });
  await study.record("m", 1);
  assert.deepEqual([await study.sync("m"), await study.spent()], ["refused", 0]);
});

test("a mistake in the metrics names its field", () => {
  const change = (fields) => ({ ...file, metrics: { m: { ...file.metrics.sessions, ...fields } } });
  const cases = [
    ["hushmean.toml", /metrics.budget/],
    [null, /metrics.budget/],
    [{ ...file, budget: { ...file.budget, epsilon: 99 } }, /epsilon/],
    [{ ...file, budget: { ...file.budget, per: "decade" } }, /per /],
    [change({ window: "7 days" }), /window/],
    [change({ per_user: "average" }), /per_user/],
    [change({ period: undefined }), /^m is not valid/],
  ];
  for (const [metrics, message] of cases)
    assert.throws(() => open({ metrics }), { name: "InputError", message });
});

test("a random value is any of them alike", async () => {
  const metrics = { ...file, metrics: { m: { start: "a", per_user: "random", period: "day" } } };
  const counts = [0, 0, 0];
  for (let user = 0; user < 600; user++) {
    const client = open({ metrics });
    for (const value of [0, 1, 2]) void client.track("a", value);
    counts[(await client.preview()).metrics.m.value]++;
  }
  // Each count has mean 200 and deviation 11.5, so this fails by chance less than once in 1e7.
  for (const count of counts) assert.ok(Math.abs(count - 200) < 68, String(counts));
});

for (const erase of [(client) => client.forget("theme"), (client) => client.optOut()]) {
  test(`${String(erase).slice(12)} leaves no value in the file`, async (t) => {
    const state = await statePath(t);
    const client = open({ state });
    await client.track("theme", "a private label");
    assert.match(await readFile(state, "utf8"), /private/);
    await erase(client);
    assert.doesNotMatch(await readFile(state, "utf8"), /private/);
  });
}
