import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";

import { MockServer, study } from "./support.js";

async function recorded(server, ...names) {
  const client = server.client();
  for (const name of names) await client.record(name, 1);
  return client;
}

/** Runs an uploader on a mock clock, and gives the seconds between its polls. */
async function measureGaps(t, reply, polls) {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const [server, times] = [new MockServer(study("adaptive-mean", {}, { accepting: false })), []];
  const listing = server.onCatalogue;
  let now = 0;
  server.onCatalogue = () => times.push(now) && (reply ?? listing)();
  const client = await recorded(server, "s");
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
  assert.deepEqual(server.paths.slice(2), [`studies/${stuck}/reports`]);
  assert.match(client.reason(untried), /429/);
});
