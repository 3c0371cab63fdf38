// docs/vectors.json, held against what each probe does when the test decides every draw.
import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

import { answer, importSource, MockServer, VECTORS } from "./support.js";

const scripted = fileURLToPath(new URL("scripted-randomness.js", import.meta.url));
const modules = ["calendar", "kinds", "questions", "spec", "study"].map((name) => `protocol/${name}`);
const sdk = await importSource(
  [...modules, "private/values", "../test/scripted-randomness"],
  [
    {
      name: "script",
      setup: (bundler) => bundler.onResolve({ filter: /\/randomness\.js$/ }, () => ({ path: scripted })),
    },
  ],
);

const WIRE_ZERO = 5_000_000;
const ONE = 10n ** 24n;
const HUGE = 10n ** 60n;

function assertClose(ours, published) {
  assert.ok(Math.abs(ours - published) <= 1e-9 * Math.abs(published), `${ours} is not ${published}`);
}

function assertFraction(numerator, denominator, published) {
  const [top, bottom = 1n] = published.split("/").map(BigInt);
  assert.equal(numerator * bottom, top * denominator);
}

function run(probe, value, coin = false, draws = []) {
  Object.assign(sdk.script, { coin, draws, chances: [], bounds: [] });
  return { output: probe.randomise(value), ...sdk.script };
}

function checkHistogram(probe, value, { low, high, cells, size, clear, rise, true_bit }) {
  const { output, chances } = run(probe, value);
  assert.deepEqual([output.length, output.indexOf("1")], [size, true_bit]);
  chances.forEach((chance, bit) => assertClose(chance, bit === true_bit ? clear : rise));
  for (const cell of [1.001, 1.999, cells - 1.001, cells - 0.999]) {
    assert.equal(
      run(probe, low + ((high - low) * cell) / cells).output.indexOf("1"),
      Math.floor(cell) % size,
    );
  }
}

function checkLaplace(probe, value, { position, wire_range, scale }, cost) {
  const withNoise = (size, sign) => run(probe, value, false, [size * cost, HUGE, 0n, HUGE, sign]);
  const { output, chances, bounds } = withNoise(0n, 1n);
  assertClose(output + chances[0], position);
  assertFraction(bounds[0], cost, scale);
  assert.deepEqual(
    [0n, 1n].map((sign) => WIRE_ZERO + withNoise(10n ** 7n, sign).output),
    wire_range,
  );
}

function checkBounded(probe, value, { position, wire_range, scatter }) {
  const { output, chances } = run(probe, value);
  assertClose(chances[0], scatter);
  assertClose(output + chances[1], position);
  assert.deepEqual([WIRE_ZERO, WIRE_ZERO + run(probe, value, true).bounds[0] - 1], wire_range);
}

function checkSubset(probe, value, { size, chosen, omit, true_bit }) {
  for (const omitted of [false, true]) {
    const { output, chances } = run(probe, value, omitted);
    assertClose(chances[0], omit);
    assert.deepEqual(
      [output.length, output.split("1").length - 1, output[true_bit]],
      [size, chosen, omitted ? "0" : "1"],
    );
  }
}

const CHECKS = { cells: checkHistogram, scale: checkLaplace, scatter: checkBounded, omit: checkSubset };

function hold({ study, values, group, at, kept }) {
  const columns = study.spec.columns?.toSorted();
  const means = columns?.map((name) => values[study.spec.columns.indexOf(name)]) ?? values;
  return { shape: { columns, group, at }, count: 2, means, kept };
}

function checkVector(vector) {
  const study = sdk.readStudy(vector.study);
  const { spec } = study;
  const [summary, cost] = [hold(vector), sdk.roundCost(spec)];
  const coordinates = sdk.findCoordinates(spec, summary);
  assert.equal(coordinates.length, vector.coordinates.length);
  coordinates.forEach((value, index) => assertClose(value, vector.coordinates[index]));
  assert.equal(sdk.findStratum(spec, summary.shape, vector.period), vector.stratum);
  assertFraction(cost, ONE, vector.cost);
  if (vector.labels)
    assert.deepEqual(
      sdk.listLabels(spec.categories),
      vector.labels.map((label) => label.normalize()),
    );
  for (const [kept, index] of vector.indices ?? []) {
    assert.deepEqual(sdk.findCoordinates(spec, { ...summary, kept }), [index], String(kept));
  }
  vector.period_starts?.forEach((start, index) => assert.equal(sdk.startOf(spec, index), Date.parse(start)));
  assert.equal(sdk.hasRound1(spec), vector.rounds[0] !== null);
  vector.rounds.forEach((round, index) => {
    if (!round) return;
    const questions = sdk.listQuestions(study, index + 1);
    const outline = ({ weight, probes }) => [weight, probes.map(({ coordinate = 0 }) => coordinate)];
    assert.deepEqual(questions.map(outline), round.questions.map(outline));
    const probes = questions.flatMap((question) => question.probes);
    round.questions
      .flatMap((question) => question.probes)
      .forEach((published, place) => {
        const check = CHECKS[Object.keys(CHECKS).find((key) => key in published)];
        check(probes[place], coordinates[probes[place].coordinate], published, cost);
      });
  });
}

for (const vector of VECTORS) {
  const { name, spec } = vector.study;
  if (spec.kind !== "regression") test(name, () => checkVector(vector));
  else {
    test(`${name} is refused at no cost`, async () => {
      const client = new MockServer(vector.study).client();
      assert.deepEqual([await answer(client, name), await client.spent()], ["refused", 0]);
      assert.match(client.reason(name), /regression needs the Python SDK/);
    });
  }
}
