import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";

import { MockServer, result, statePath, study } from "./support.js";

async function recorded(server, ...names) {
  const client = server.client();
  for (const name of names) await client.record(name, 1);
  return client;
}

/** Runs an uploader on a mock clock, and gives the seconds between its polls. */
async function measureGaps(t, reply, polls, prepare) {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const [server, times] = [new MockServer(study("adaptive-mean", {}, { accepting: false })), []];
  const listing = server.onCatalogue;
  let now = 0;
  server.onCatalogue = () => times.push(now) && (reply ?? listing)();
  const client = await recorded(server, "s");
  await prepare?.(server, client);
  client.startUploader(100);
  client.startUploader(100);
  for (; times.length < polls; now += 0.25) {
    await turn();
    t.mock.timers.tick(250);
  }
  await client.close();
  t.mock.timers.tick(1e7);
  await turn();
  assert.equal(times.length, polls, "it stops when closed");
  return times.slice(1).map((time, index) => time - times[index]);
}

test("one poll serves all studies, and each entry is judged by itself", async () => {
  const server = new MockServer(null, study(), { name: "odd", spec: 7 });
  const client = await recorded(server, "s", "odd", "over", "missing");
  assert.deepEqual(await client.syncAll(), { s: "sent", odd: "refused", over: "done", missing: "refused" });
  assert.deepEqual(server.paths, ["catalogue", "studies/s/reports"]);
});

test("nothing is polled for once every study is answered", async () => {
  const server = new MockServer(study());
  const client = await recorded(server, "s");
  await client.syncAll();
  assert.deepEqual([await client.syncAll(), server.paths.length], [{ s: "done" }, 2]);
});

test("without a catalogue, studies are read by name, but not in an outage", async () => {
  const cases = [
    ["", 404, "sent"],
    [" ".repeat(2 ** 20 + 1), 200, "sent"],
    ["", 503, "queued"],
    ["", 429, "queued"],
  ];
  for (const [body, status, outcome] of cases) {
    const server = Object.assign(new MockServer(study()), {
      onCatalogue: () => new Response(body, { status }),
    });
    assert.deepEqual(await (await recorded(server, "s")).syncAll(), { s: outcome });
  }
});

test("the uploader polls about once an interval", async (t) => {
  for (const gap of await measureGaps(t, null, 5)) assert.ok(gap >= 50 && gap <= 152, String(gap));
});

test("it backs off in an outage", async (t) => {
  const gaps = await measureGaps(t, () => new Response("", { status: 502 }), 8);
  gaps.forEach((gap, index) => assert.ok(gap >= 2 ** index / 2 && gap <= 2 ** index * 1.5 + 2, String(gaps)));
});

test("it obeys Retry-After", async (t) => {
  const gaps = await measureGaps(
    t,
    () => new Response("", { status: 429, headers: { "retry-after": "200" } }),
    3,
  );
  for (const gap of gaps) assert.ok(gap >= 200 && gap <= 402, String(gap));
});

test("Retry-After ends a pass's requests, and an answered study stays done", async () => {
  const server = new MockServer();
  const client = await recorded(server, "a", "b", "c");
  const [stuck, answered, untried] = Object.keys(await client.syncAll());
  server.studies = [stuck, answered, untried].map((name) => study("share", { name }));
  await client.sync(answered);
  server.onReport = () => new Response("", { status: 429, headers: { "retry-after": "200" } });
  server.paths = [];
  await client.sync(stuck);
  assert.deepEqual(await client.syncAll(), { [stuck]: "queued", [answered]: "done", [untried]: "queued" });
  assert.deepEqual(server.paths.slice(2), ["catalogue", `studies/${stuck}/reports`]);
  assert.match(client.reason(untried), /429/);
});

for (const count of [19, 20]) {
  test(`beside a stuck report, the pace does not show that ${count} of 20 are held`, async (t) => {
    const gaps = await measureGaps(t, null, 12, async (server, client) => {
      server.studies = [study("share"), study("share", { name: "n", min_observations: 20, enrolment: true })];
      server.onReport = () => result("rejected", "not_open");
      await client.record("n", Array(count).fill(1));
    });
    const waits = gaps.map((_, index) => Math.min(2 ** index, 100));
    gaps.forEach((gap, index) =>
      assert.ok(Math.abs(gap - waits[index]) <= waits[index] / 2 + 2, String(gaps)),
    );
  });
}

test("an asctime Retry-After is in UTC, wherever the device is", async (t) => {
  const zone = process.env.TZ;
  process.env.TZ = "Asia/Tokyo";
  t.after(() => (zone ? (process.env.TZ = zone) : delete process.env.TZ));
  t.mock.method(Date, "now", () => Date.UTC(2030, 0, 6, 8));
  const headers = { "retry-after": "Sun Jan  6 08:03:20 2030" };
  const [gap] = await measureGaps(t, () => new Response("", { status: 429, headers }), 2);
  assert.ok(gap >= 200 && gap <= 402, String(gap));
});

test("a study's first record does not wait for the timer, and no later one is felt", async () => {
  const server = new MockServer(study("adaptive-mean", {}, { accepting: false }));
  const client = server.client();
  const settle = async () => (await turn(), await turn(), server.paths.length);
  client.startUploader();
  assert.equal(await settle(), 0);
  for (let records = 0; records < 3; records++) {
    await client.record("s", 1);
    while (!server.paths.length) await turn();
    assert.equal(await settle(), 1);
  }
  await client.close();
});

test("a record made in a short visit is kept for its period of a series", async (t) => {
  const [state, day] = [await statePath(t), 86_400_000];
  const series = { period: "day", periods: 1, opens_at: "2030-01-01T00:00:00Z" };
  const server = new MockServer(study("share", series, { periods_ended: 1 }));
  for (const days of [0.5, 1.5]) {
    const client = server.client({ state, clock: () => Date.UTC(2030, 0) + days * day });
    client.startUploader();
    if (days < 1) await client.syncAll(); // The uploader's first pass has found nothing.
    await client.record("s", true);
    await turn();
    await client.close();
  }
  assert.equal(server.reports.length, 1);
});
