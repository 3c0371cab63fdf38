// docs/metric-vectors.json pins what every SDK must work out alike.
import assert from "node:assert/strict";
import { test } from "node:test";

import { Client } from "hushmean";

import { METRIC_VECTORS as VECTORS } from "./metric-support.js";
import { importSource, result, SERVER } from "./support.js";

const sdk = await importSource(["declared", "protocol/calendar", "protocol/chances"]);
const definitions = Object.fromEntries(
  sdk.declare(VECTORS.file).declared.map(({ name, definition }) => [name, definition]),
);

test("definitions", () => assert.deepEqual(definitions, VECTORS.definitions));

test("chances and draws", () => {
  for (const { budget, day, chances } of VECTORS.chances) {
    const file = sdk.declare({ ...VECTORS.file, budget });
    for (const name in chances) assert.equal(sdk.findChance(file, name, Date.parse(day)), chances[name]);
  }
  for (const { claimed, drawn, chance, odds } of VECTORS.draws) {
    assert.deepEqual(sdk.findOdds([claimed, drawn], chance), odds);
  }
});

test("cells", () => {
  for (const { metric, day, cell, closes_at } of VECTORS.cells) {
    const first = sdk.firstDay(definitions[metric].span, Date.parse(day));
    assert.deepEqual(
      [sdk.toIso(first), sdk.findClose(definitions[metric], first)],
      [cell, Date.parse(closes_at)],
    );
  }
});

test("values", async () => {
  for (const { events, values } of VECTORS.histories) {
    let now;
    const client = new Client(SERVER, { state: ":memory:", metrics: VECTORS.file, clock: () => now });
    for (const [time, event, value, group] of events) {
      now = Date.parse(time);
      void client.track(event, value, { group: group ?? undefined });
    }
    const { metrics } = await client.preview();
    for (const name in values) assert.equal(metrics[name].value, values[name], name);
  }
});

test("an exchange", async () => {
  const { entry, start, question, report } = VECTORS.exchange;
  const bodies = [];
  const fetch = async (url, { body }) =>
    body
      ? (bodies.push(JSON.parse(body)), result("accepted"))
      : Response.json(url.includes("cells") ? question : entry);
  let now = Date.parse(question.cell);
  const client = new Client(SERVER, { state: ":memory:", metrics: VECTORS.file, fetch, clock: () => now });
  await client.track("saw-checkout", undefined, { group: "new" });
  assert.equal(await client.sync("checkout"), "waiting");
  now += 7 * 86_400_000;
  assert.equal(await client.sync("checkout"), "sent");
  const outline = (body) => ({ ...Object.values(body)[0][0], id: null, values: null });
  assert.deepEqual(bodies.map(outline), [start, report].map(outline));
  assert.notEqual(bodies[0].starts[0].id, bodies[1].reports[0].id);
});
