import assert from "node:assert/strict";
import { test } from "node:test";

import { Client } from "hushmean";

import { answer, MockServer, result, study, warnings } from "./support.js";

const inRound1 = (vector, share) => study(vector, {}, { state: "locating", opening: { share } });

test("a report is sent once, and the ledger shows its bytes", async () => {
  const server = new MockServer(study());
  const client = server.client({ clock: () => new Date("2030-01-01") });
  await client.record("s", 1);
  assert.deepEqual(await Promise.all([client.sync("s"), client.sync("s")]), ["sent", "done"]);
  assert.deepEqual(server.paths, ["studies/s", "studies/s/reports"]);
  assert.deepEqual(await client.ledger(), [
    {
      study: "s",
      round: 2,
      epsilon: 1,
      chargedAt: new Date("2030-01-01"),
      final: true,
      status: "accepted",
      report: server.bodies[0],
    },
  ]);
});

test("a device that sat out round 1 says that it waited", async () => {
  const server = new MockServer(inRound1("adaptive-mean", 1e-30));
  const client = server.client();
  assert.equal(await answer(client), "waiting");
  server.studies = [inRound1("adaptive-mean", 1)];
  assert.equal(await client.sync("s"), "waiting");
  server.studies = [study()];
  assert.deepEqual([await client.sync("s"), server.reports[0].waited], ["sent", true]);
});

test("a server that keeps round 1 open, or reopens it, gets no second answer", async () => {
  const [round1, round2] = [inRound1("paper-mean", 1), study("paper-mean")];
  const server = new MockServer();
  const client = server.client();
  const outcomes = [];
  for (server.studies of [[round1], [round1], [round2], [round1]]) outcomes.push(await answer(client));
  assert.deepEqual(outcomes, ["sent", "waiting", "sent", "done"]);
  assert.deepEqual([server.reports.map(({ round }) => round), await client.spent()], [[1, 2], 0.1]);
});

test("a paper device whose round 1 came too late answers round 2 in the same sync", async () => {
  for (const call of ["sync", "syncAll"]) {
    const server = new MockServer(inRound1("paper-mean", 1));
    server.onReport = () => {
      server.studies = [study("paper-mean")];
      return server.bodies.length === 1 ? result("rejected", "wrong_round") : result("duplicate");
    };
    const client = server.client({ maxEpsilon: 0.1 });
    await client.record("s", 1);
    await client[call]("s");
    assert.deepEqual(
      (await client.ledger()).map(({ status }) => status),
      ["rejected", "accepted"],
    );
  }
});

test("a reply that is not hushmean's is queued", async () => {
  const endless = () => new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(65_536)) });
  const replies = [
    () => new Response("<html>Sign in</html>"),
    () => Response.json({ name: "portal" }),
    () => Response.json(null),
    () => Response.json({ detail: "Not Found" }, { status: 404 }),
    () => Response.json(study(), { status: 503 }),
    () => new Response(endless()),
    () => new Response(new ReadableStream()),
    () => new Promise(() => {}),
    () => Promise.reject(null),
  ];
  for (const reply of replies) {
    const client = Object.assign(new MockServer(), { onStudy: reply }).client({ timeout: 0.1 });
    assert.deepEqual([await answer(client), await client.spent()], ["queued", 0], String(reply));
  }
});

test("what cannot be answered is refused at no cost, with the cause", async () => {
  const cases = [
    [study("adaptive-mean", {}, { features: ["holograms"] }), /holograms: upgrade/],
    [study("adaptive-mean", { kind: "holograms" }), /kind/],
    [study("adaptive-mean", { epsilon: 21 }), /epsilon/],
    [study("adaptive-mean", { epsilon: "1" }), /epsilon/],
    [study("adaptive-mean", { epsilon: 5 }), /needs ε = 5, and maxEpsilon leaves 4/],
    [
      study("adaptive-mean", {
        bounds: [
          [-10, 10],
          [0, 1],
        ],
      }),
      /bounds/,
    ],
    [study("adaptive-mean", { columns: ["a"] }), /columns/],
    [study("adaptive-mean", { groups: ["a", "b"] }), /groups/],
    [study("adaptive-mean", { kind: "curve" }), /design/],
    [study("adaptive-mean", { sample: 0.5 }), /slots/],
    [study("adaptive-mean", { period: "day", periods: 2 }), /periods/],
    [study("adaptive-mean", { opens_at: "2030-01-01T00:00:00" }), /opens_at/],
    [study("adaptive-mean", { enrolment: true }), /enrolment/],
    [study("adaptive-mean", {}, { broadcast: null }), /broadcast/],
    [study("adaptive-mean", {}, { state: "locating", opening: { resolutions: [] } }), /resolutions/],
    [study("paper-mean", { tau: 1e-9 }, { state: "locating" }), /tau/],
    [study("share", {}, { state: "locating" }), /opening/],
    [study("categories", {}, { broadcast: { layouts: [], subset: 11 } }), /subset/],
  ];
  for (const [document, cause] of cases) {
    const server = new MockServer(document);
    const client = server.client();
    assert.deepEqual(
      [await answer(client), await client.spent(), server.bodies],
      ["refused", 0, []],
      String(cause),
    );
    assert.match(client.reason("s"), cause);
    assert.equal(warnings.at(-1), `hushmean: s: ${client.reason("s")}`);
  }
});

test("a study that is missing, closed or not yet open costs nothing", async () => {
  const server = new MockServer(study("adaptive-mean", {}, { accepting: false }));
  const client = server.client();
  assert.equal(await answer(client), "waiting");
  server.studies = [study("adaptive-mean", {}, { state: "closed" })];
  assert.equal(await client.sync("s"), "done");
  server.onStudy = () => Response.json({ detail: "there is no study 's'" }, { status: 404 });
  assert.deepEqual([await client.sync("s"), await client.spent()], ["refused", 0]);
});

test("a token is fetched only when a report is due, and once", async () => {
  const server = new MockServer(study("adaptive-mean", { enrolment: true }));
  const tokens = [() => Promise.reject(new Error("secret")), () => "not a token", async () => "t0ken"];
  const client = server.client({ enrolment: () => tokens.shift()() });
  assert.equal(await client.sync("s"), "waiting");
  assert.deepEqual([await answer(client), client.reason("s")], ["queued", "enrolment failed"]);
  assert.deepEqual([await client.sync("s"), await client.spent()], ["refused", 0]);
  server.onReport = () => result("rejected", "not_open");
  assert.deepEqual([await client.sync("s"), await client.sync("s")], ["queued", "queued"]);
  assert.deepEqual(
    server.reports.map(({ enrolment }) => enrolment),
    ["t0ken", "t0ken"],
  );
});

test("a report's length does not depend on the value", async () => {
  for (const [vector, values] of [
    ["paper-mean", [-1e100, 0, 5e-324, 1e100]],
    ["categories", ["dark", "?", "", "x".repeat(999)]],
  ]) {
    const server = new MockServer(study(vector));
    for (const value of values) assert.equal(await answer(server.client(), "s", value), "sent");
    assert.equal(new Set(server.bodies.map(({ length }) => length)).size, 1);
  }
});

test("a failure while randomising does not show", async (t) => {
  const server = new MockServer(study("categories"));
  const client = server.client();
  await client.record("s", 31337);
  t.mock.method(Number.prototype, "toPrecision", () => assert.fail("31337"));
  assert.deepEqual([await client.sync("s"), server.reports[0].bits.length], ["sent", 11]);
});

test("opting out withdraws what is unsent, and keeps the charge", async () => {
  const server = Object.assign(new MockServer(study()), {
    onReport: () => new Response(null, { status: 503 }),
  });
  const client = server.client();
  assert.equal(await answer(client), "queued");
  assert.deepEqual(
    [await client.optOut(), await client.isOptedOut(), await answer(client)],
    [true, true, "refused"],
  );
  assert.deepEqual(await client.syncAll(), {});
  await client.optIn();
  const [{ status, report }] = await client.ledger();
  assert.deepEqual(
    [status, report, await answer(client), server.bodies.length],
    ["withdrawn", null, "done", 1],
  );
});

test("Global Privacy Control opts out, unless the app says otherwise", async (t) => {
  const server = new MockServer(study());
  const client = server.client();
  await client.record("s", 1);
  const navigator = { globalPrivacyControl: true };
  Object.defineProperty(globalThis, "navigator", { configurable: true, value: navigator });
  t.after(() => delete globalThis.navigator);
  assert.deepEqual([await answer(client), await client.isOptedOut(), server.paths], ["refused", true, []]);
  assert.match(client.reason("s"), /Global Privacy Control/);
  assert.equal(await answer(server.client({ ignoreGlobalPrivacyControl: true })), "sent");
  navigator.globalPrivacyControl = false;
  assert.equal(await client.sync("s"), "waiting", "what it held before the signal is erased");
});

test("%2F in the server's path stays as it is", async () => {
  const urls = [];
  const fetch = async (url) => (urls.push(url), Response.json(null));
  await new Client("https://stats.test/a%2Fb/?key=c%2Fd", { state: ":memory:", fetch }).sync("s");
  assert.deepEqual(urls, ["https://stats.test/a%2Fb/v1/studies/s?key=c%2Fd"]);
});
