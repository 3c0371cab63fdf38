import assert from "node:assert/strict";
import { test } from "node:test";

import { answer, MockServer, result, study } from "./support.js";

const DAY = 86_400_000;
const START = Date.UTC(2030, 0);

/** Gives a function that offers the client one more study, at a time of the test's choosing. */
function offering(epsilon, options, vector = "adaptive-mean", fields = {}) {
  const server = new MockServer();
  let now;
  const client = server.client({ ...options, clock: () => now });
  const offer = (time = START) => {
    now = time;
    const name = `s${server.studies.length}`;
    server.studies.push(study(vector, { name, epsilon }, fields));
    return answer(client, name);
  };
  return { client, offer };
}

async function outcomesAt(...times) {
  const { offer } = offering(1, { maxEpsilon: 100, periodCap: { epsilon: 1, period: 30 * 86_400 } });
  const outcomes = [];
  for (const time of times) outcomes.push(await offer(time));
  return outcomes.join(" ");
}

test("sums are exact", async () => {
  for (const [epsilon, maxEpsilon, fit] of [
    [0.1, 0.3, 3],
    [0.1, 1, 10],
    [0.1, 0.29999999999999993, 2],
    [0.001, 1e-30, 0],
  ]) {
    const { client, offer } = offering(epsilon, { maxEpsilon });
    while ((await offer()) === "sent");
    assert.deepEqual([(await client.ledger()).length, await client.spent()], [fit, fit / 10]);
  }
});

test("a paper study is begun only if it can be finished", async () => {
  const round1 = { state: "locating", opening: { share: 1 } };
  for (const cap of ["maxEpsilon", "maxStudyEpsilon"]) {
    const { client, offer } = offering(1, { [cap]: 0.9 }, "paper-mean", round1);
    assert.deepEqual(
      [await offer(), client.reason("s0")],
      ["refused", `the study needs ε = 1, and ${cap} leaves 0.9`],
    );
  }
});

test("periodCap frees ε as time passes", async () => {
  assert.equal(await outcomesAt(START, START + 30 * DAY - 1, START + 30 * DAY), "sent refused sent");
});

test("a charge from a clock that was never set counts from when it is set", async () => {
  assert.equal(await outcomesAt(0, START, START + 29 * DAY, START + 30 * DAY), "sent refused refused sent");
});

test("a charge from the far future counts for one period only", async () => {
  assert.equal(
    await outcomesAt(START + 9999 * DAY, START, START + 29 * DAY, START + 30 * DAY),
    "sent refused refused sent",
  );
});

test("setting the clock back and putting it right frees nothing", async () => {
  assert.equal(await outcomesAt(START, START - 365 * DAY, START + DAY), "sent refused refused");
});

test("a study that waits holds its cost, so each is as likely to be answered", async () => {
  let late = 0;
  for (let device = 0; device < 200; device++) {
    const server = new MockServer(
      study("adaptive-mean", { name: "early" }),
      study("adaptive-mean", { name: "late" }, { accepting: false }),
    );
    const client = server.client({ maxEpsilon: 1 });
    for (const name of ["early", "late"]) await client.record(name, 1);
    await client.syncAll();
    server.studies[1].accepting = true;
    late += (await client.syncAll()).late === "sent";
    assert.equal(await client.spent(), 1);
  }
  assert.ok(Math.abs(late - 100) < 40); // By Hoeffding's bound, this fails by chance 2e-7 of the time.
});

/** Two recorded studies, of which the one that is first in this device's order has not opened. */
async function behindOneThatWaits(options) {
  const server = new MockServer();
  const client = server.client(options);
  for (const name of ["a", "b"]) await client.record(name, 1);
  const names = Object.keys(await client.syncAll());
  server.studies = names.map((name, place) => study("share", { name }, { accepting: place > 0 }));
  return [Object.values(await client.syncAll()), client.reason(names[1])];
}

test("a refusal says when the ε is only held", async () => {
  assert.deepEqual(await behindOneThatWaits({ maxEpsilon: 1 }), [
    ["waiting", "refused"],
    "the study needs ε = 1, and maxEpsilon less what other studies hold leaves 0",
  ]);
});

test("nothing is held against periodCap", async () => {
  const [outcomes] = await behindOneThatWaits({ periodCap: { epsilon: 1, period: 86_400 } });
  assert.deepEqual(outcomes, ["waiting", "sent"]);
});

/** A paper study in round 1, and behind it a share. Each costs 1. */
async function behindAPaperStudy(maxEpsilon) {
  const server = new MockServer();
  const client = server.client({ maxEpsilon });
  for (const name of ["a", "b"]) await client.record(name, 1);
  const [first, second] = Object.keys(await client.syncAll());
  server.studies = [
    study("paper-mean", { name: first, epsilon: 1 }, { state: "locating" }),
    study("share", { name: second }),
  ];
  return { server, pass: async () => Object.values(await client.syncAll()).join(" ") };
}

test("a queued first report holds the rest of its cost while its study lasts", async () => {
  const unreachable = () => Promise.reject(new Error("no route"));
  for (const [reply, outcomes] of [
    [() => result("accepted"), "sent refused"],
    [unreachable, "queued refused"],
    [() => Response.json({ detail: "there is no study" }, { status: 404 }), "queued queued"],
  ]) {
    const { server, pass } = await behindAPaperStudy(1.5);
    server.onReport = unreachable;
    assert.equal(await pass(), "queued refused");
    server.onReport = reply;
    assert.equal(await pass(), outcomes);
  }
});

test("a study that is finished in this pass holds nothing against the next", async () => {
  const { server, pass } = await behindAPaperStudy(2);
  server.onReport = () => {
    server.studies[0].state = "measuring";
    return server.bodies.length === 1 ? result("rejected", "wrong_round") : result("accepted");
  };
  assert.equal(await pass(), "sent sent");
});
