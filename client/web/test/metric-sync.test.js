import assert from "node:assert/strict";
import { readFile, writeFile } from "node:fs/promises";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import { gunzipSync } from "node:zlib";

import { Client as MetricsOnly } from "../dist/metrics.js";
import { AT_ONCE, DAY, HALF_AN_HOUR, MockMetric, MONDAY, VISIT } from "./metric-support.js";
import { result, statePath } from "./support.js";

const paths = (server) => server.log.splice(0).map(([, path]) => path.replace("studies/m/", ""));

for (const [name, Class] of [["hushmean"], ["hushmean/metrics", MetricsOnly]]) {
  test(`${name} sends a start, then a report when it is due, and otherwise nothing`, async () => {
    const server = new MockMetric();
    const client = server.client({}, Class);
    await client.track("buy");
    assert.deepEqual([await client.syncAll(), paths(server)], [{ m: "waiting" }, []]);
    await client.track("launch");
    await client.syncAll();
    assert.deepEqual([paths(server), await client.spent()], [["catalogue", "starts"], 0]);
    assert.deepEqual([await client.syncAll(), paths(server)], [{ m: "waiting" }, []]);
    server.now += DAY;
    assert.deepEqual(await client.syncAll(), { m: "sent" });
    assert.deepEqual(paths(server), ["catalogue", "cells/2030-01-07", "reports"]);
    const [{ study, cell, epsilon, status }] = await client.ledger();
    assert.deepEqual([study, cell, epsilon, status], ["m", "2030-01-07", 2, "accepted"]);
  });
}

test("a visit is charged for as it starts, and reported as the client closes", async () => {
  const server = new MockMetric({}, VISIT);
  const client = server.client();
  await client.track("launch");
  await client.syncAll();
  assert.deepEqual([await client.spent(), paths(server)], [2, ["catalogue", "starts", "cells/2030-01-07"]]);
  await client.close();
  assert.deepEqual(paths(server), ["catalogue", "reports"]);
});

test("close sends a visit that no sync has seen, and waits no longer than the timeout", async () => {
  const server = new MockMetric({}, VISIT);
  const client = server.client({ timeout: 0.05 });
  server.alter = (path, reply) => (path.endsWith("reports") ? new Promise(() => {}) : reply);
  void client.track("launch");
  await client.close();
  while (!server.sent("reports").length) await turn();
  assert.equal(server.sent("starts").length, 1);
});

test("another client never answers a visit's charge, and withdraws it after a day", async (t) => {
  const [server, state] = [new MockMetric({}, VISIT), await statePath(t)];
  const [killed, next] = [server.client({ state }), server.client({ state })];
  await killed.track("launch");
  await killed.syncAll();
  await next.track("buy");
  await next.close();
  assert.equal((await next.preview()).metrics.m.value, 0);
  server.now += 1.1 * DAY;
  await next.syncAll();
  assert.deepEqual([(await next.ledger())[0].status, server.sent("reports")], ["withdrawn", []]);
});

test("the server can choose only what ε covers", async () => {
  const inSpec = (fields) => (question) => ({
    ...question,
    study: { ...question.study, spec: { ...question.study.spec, ...fields } },
  });
  const lies = [
    ...[{ epsilon: 3 }, { groups: ["a", "b"] }, { enrolment: true }, { name: "other" }].map(inSpec),
    inSpec({ kind: "mean", bounds: [0, 1], method: "paper", tau: 1 / 6 }),
    inSpec({ kind: "curve", bounds: [0, 1] }),
    inSpec({ kind: "funnel", steps: ["buy"] }),
    (question) => ({ ...question, cell: "2030-01-06" }),
    (question) => ({ ...question, definition: { ...question.definition, event: "secret" } }),
    (question) => ({ ...question, study: { ...question.study, broadcast: null } }),
  ];
  for (const [lie, Class] of lies.flatMap((lie) => [[lie], [lie, MetricsOnly]])) {
    const server = new MockMetric({}, AT_ONCE);
    server.alter = (path, reply) => (path.includes("cells") ? lie(reply) : reply);
    const client = server.client({}, Class);
    await client.track("launch");
    assert.deepEqual([await client.sync("m"), await client.spent()], ["refused", 0], String(lie));
  }
});

test("a server with another version of the metric hears nothing", async () => {
  const server = new MockMetric({}, AT_ONCE);
  server.definition.per_user = "count";
  const client = server.client();
  await client.track("launch");
  assert.deepEqual([await client.syncAll(), paths(server)], [{ m: "refused" }, ["catalogue"]]);
});

test("a server that offers every cell gets no more than the budget, and the ledger stays bounded", async () => {
  const server = new MockMetric({ reports: 3 }, AT_ONCE);
  const client = server.client();
  for (; server.now < MONDAY + 80 * 7 * DAY; server.now += DAY) {
    void client.track("launch");
    await client.syncAll();
  }
  const weeks = Array(80).fill(0);
  for (const { cell } of server.sent("reports")) weeks[Math.floor((Date.parse(cell) - MONDAY) / 7 / DAY)]++;
  // The chances of a week fall 3 millionths short of 3, so five weeks lack a report less than once in 1e20.
  assert.ok(Math.max(...weeks) === 3 && weeks.filter((count) => count < 3).length < 5, String(weeks));
  assert.deepEqual(
    [await client.spent(), (await client.ledger()).length],
    [2 * server.sent("reports").length, 201],
  );
  // With its draws forgotten, a stretch that has been folded into one entry is still not spent again.
  server.log = [];
  for (server.now = MONDAY + 6 * DAY; server.now >= MONDAY; server.now -= DAY) {
    await client.track("launch");
    await client.syncAll();
  }
  assert.deepEqual(server.sent("reports"), []);
});

test("a cell is drawn with the lower of the server's chance and the app's", async () => {
  for (const [chance, reports, expected] of [
    [250_000, 7, 100],
    [1e6, 1, 400 / 7],
  ]) {
    const server = Object.assign(new MockMetric({ reports }), { chance });
    for (let user = 0; user < 400; user++) {
      const client = server.client();
      void client.track("launch");
      await client.sync("m");
    }
    // The deviations are 8.7 and 7, so this fails by chance less than once in 1e6.
    assert.ok(Math.abs(server.sent("starts").length - expected) < 46);
  }
});

test("the file's budget replaces the default cap, and one that the app sets still holds", async () => {
  for (const [maxEpsilon, spent] of [
    [undefined, 8],
    [5, 4],
  ]) {
    const server = new MockMetric({}, AT_ONCE);
    const client = server.client({ maxEpsilon });
    for (let day = 0; day < 4; day++, server.now += DAY)
      await client.track("launch").then(() => client.syncAll());
    assert.equal(await client.spent(), spent);
  }
});

/** A day of an app under its uploader, with private events at the given minutes. */
async function watch(t, window, isStuck, minutes) {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const server = new MockMetric({}, window);
  if (isStuck)
    server.alter = (path, reply) => (path.endsWith("reports") ? result("rejected", "not_open") : reply);
  const client = server.client();
  client.startUploader(86_400);
  for (let minute = 0; minute < 50; minute++, server.now += 60_000) {
    if (minute === 10) void client.track("launch");
    if (minutes.includes(minute)) void client.track(minute > 10 && minute % 2 ? "launch" : "buy", minute);
    for (let turns = 0; turns < 30; turns++) await turn();
  }
  await client.close();
  t.mock.timers.reset();
  return server.log.map(([time, path, body]) => [(time - MONDAY) / 60_000, path, body?.length]);
}

test("a start wakes the uploader, and no other event changes a request, its time or its size", async (t) => {
  for (const window of [AT_ONCE, HALF_AN_HOUR, VISIT, null]) {
    for (const isStuck of [false, true]) {
      const idle = await watch(t, window, isStuck, []);
      assert.deepEqual(idle[0].slice(0, 2), [10, "catalogue"]);
      assert.deepEqual(await watch(t, window, isStuck, [3, 10, 11, 12, 41, 42, 45]), idle);
    }
  }
});

test("a state of version 1 opens whole, and takes metrics", async (t) => {
  const state = await statePath(t);
  const kept = gunzipSync(
    await readFile(new URL("../../../tests/compat/fixtures/76f9e1e/web.json.gz", import.meta.url)),
  );
  await writeFile(state, kept);
  const server = new MockMetric({}, AT_ONCE);
  const client = server.client({ state });
  const spent = await client.spent();
  await client.track("launch");
  assert.deepEqual([await client.sync("m"), await client.spent()], ["sent", spent + 2]);
  const { version, state: stored } = JSON.parse(await readFile(state, "utf8"));
  const before = JSON.parse(kept).state;
  assert.deepEqual([version, stored.studies, stored.ledger.slice(0, -1)], [2, before.studies, before.ledger]);
});
