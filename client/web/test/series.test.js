import assert from "node:assert/strict";
import { test } from "node:test";

import { answer, MockServer, study } from "./support.js";

const DAY = 86_400_000;
const OPENS = Date.UTC(2030, 0);

function series(periods, spec = {}, fields = {}) {
  const terms = {
    period: "day",
    periods,
    opens_at: new Date(OPENS).toJSON(),
    epsilon: 20,
    noise: "bounded",
    ...spec,
  };
  return study("share", terms, fields);
}

function onSeries(periods) {
  const server = new MockServer(series(periods));
  const clock = { now: OPENS };
  return { server, clock, client: server.client({ maxEpsilon: 20, clock: () => clock.now }) };
}

test("a device reports its one period, from that period's observations", async () => {
  const drawn = new Set();
  for (let device = 0; device < 50; device++) {
    const { server, clock, client } = onSeries(3);
    for (let day = 0; day <= 3; day++) {
      clock.now = OPENS + day * DAY;
      server.studies = [series(3, {}, { periods_ended: day })];
      await answer(client, "s", day === 1);
    }
    const [{ stratum, values }, ...others] = server.reports;
    // At ε = 20 a bit flips, or in 50 devices a period is never drawn, 1e-7 of the time.
    assert.deepEqual([values, others], [[5_000_000 + (stratum === 1)], []]);
    drawn.add(stratum);
  }
  assert.equal(drawn.size, 3);
});

test("both clocks must say that the period is over", async () => {
  const { server, clock, client } = onSeries(1);
  server.studies = [series(1, {}, { periods_ended: 1 })];
  assert.equal(await answer(client), "waiting");
  [clock.now, server.studies] = [OPENS + DAY, [series(1)]];
  assert.equal(await client.sync("s"), "waiting");
  server.studies = [series(1, {}, { periods_ended: 1 })];
  assert.equal(await client.sync("s"), "sent");
});

test("records from before the first sync count only if all fall in the period", async () => {
  const { server, clock, client } = onSeries(1);
  for (clock.now of [OPENS - 1, OPENS]) await client.record("s", true);
  [clock.now, server.studies] = [OPENS + DAY, [series(1, {}, { periods_ended: 1 })]];
  assert.deepEqual([await client.sync("s"), await client.syncAll()], ["done", { s: "done" }]);
  assert.deepEqual(server.paths, ["studies/s", "catalogue"], "it polls on, or stopping would tell");
});

test("a changed calendar is refused", async () => {
  const { server, client } = onSeries(2);
  await answer(client);
  for (const changed of [series(1), series(2, { period: 60 }), study("share")]) {
    server.studies = [changed];
    assert.deepEqual(
      [await client.sync("s"), client.reason("s")],
      ["refused", "the study's calendar changed"],
    );
  }
});

test("a device has one slot for all studies, and a study's slots cannot change", async () => {
  const sampled = (name, slots) => study("sample", { name }, { opening: { slots } });
  const names = Array.from({ length: 64 }, (_, slot) => `s${slot}`);
  const server = new MockServer(...names.map((name, slot) => sampled(name, [slot])));
  const client = server.client();
  for (const name of names) await client.record(name, 1);
  const outcomes = await client.syncAll();
  assert.deepEqual(Object.values(outcomes).sort(), [...Array(63).fill("done"), "sent"]);
  const left = names.find((name) => outcomes[name] === "done");
  for (const changed of [sampled(left, [...names.keys()]), study("adaptive-mean", { name: left })]) {
    server.studies = [changed];
    assert.deepEqual([await client.sync(left), server.bodies.length], ["refused", 1]);
  }
});

test("polls do not show when a device that drew its period records or forgets", async () => {
  const { server, client } = onSeries(1);
  await client.sync("s");
  for (const change of [() => {}, () => client.record("s", true), () => client.forget("s")]) {
    await change();
    assert.deepEqual(await client.syncAll(), { s: "waiting" });
  }
  await client.optOut();
  assert.deepEqual([await client.syncAll(), server.paths.length], [{}, 4]);
});

test("reopening round 1 does not show when a device records in its period", async () => {
  const terms = { period: "day", periods: 1, opens_at: new Date(OPENS).toJSON() };
  const server = new MockServer(study("adaptive-mean", terms));
  const client = server.client({ clock: () => OPENS });
  assert.equal(await client.sync("s"), "waiting");
  // The second is another spec, for which the device draws its round again.
  for (const spec of [terms, { ...terms, expected_users: 7 }]) {
    server.studies = [study("adaptive-mean", spec, { state: "locating", opening: { share: 1 } })];
    assert.deepEqual([await answer(client), server.bodies], ["waiting", []]);
  }
  assert.equal(await answer(server.client({ clock: () => OPENS })), "sent", "a newcomer answers at once");
});
