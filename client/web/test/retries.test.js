// A report that the server never settles must not become a lasting tag, and an outage must lose nothing.
import assert from "node:assert/strict";
import { test } from "node:test";

import { answer, MockServer, result, study } from "./support.js";

const unavailable = () => new Response("", { status: 503 });

async function stuck(onReport) {
  const server = Object.assign(new MockServer(study("share")), { onReport });
  let today = 0;
  const client = server.client({ clock: () => Date.UTC(2030, 0, 1 + today) });
  assert.equal(await answer(client), "queued");
  async function syncOn(...days) {
    const outcomes = [];
    for (today of days) outcomes.push((await client.syncAll()).s);
    return outcomes;
  }
  return { server, syncOn, status: async () => (await client.ledger())[0].status };
}

test("it is withdrawn, unsent, once its study has closed", async () => {
  const { server, syncOn, status } = await stuck(unavailable);
  server.onCatalogue = () => Response.json({ studies: [], closed: ["s"] });
  assert.deepEqual([await syncOn(1), await status(), server.bodies.length], [["done"], "withdrawn", 1]);
});

test("it is withdrawn a month after a working server first failed to settle it", async () => {
  const { server, syncOn, status } = await stuck(unavailable);
  assert.deepEqual(await syncOn(100, 129, 130, 131), ["queued", "queued", "refused", "done"]);
  assert.deepEqual([await status(), server.bodies.length], ["withdrawn", 3]);
});

test("it is withdrawn after thirty refusals", async () => {
  const { server, syncOn, status } = await stuck(() => result("rejected", "not_open"));
  await syncOn(...Array(40).fill(0));
  assert.deepEqual([await status(), server.bodies.length], ["withdrawn", 30]);
});

test("a clock that is set back does not lengthen the month", async () => {
  const { syncOn } = await stuck(unavailable);
  assert.deepEqual(await syncOn(5000, 0, 30), ["queued", "queued", "refused"]);
});

test("an outage of months loses nothing, and is not sent the report", async () => {
  const { server, syncOn } = await stuck(unavailable);
  const { onCatalogue } = server;
  server.onCatalogue = unavailable;
  await syncOn(...Array(100).keys());
  Object.assign(server, { onCatalogue, onReport: () => result("accepted") });
  assert.deepEqual([await syncOn(100), server.bodies.length], [["sent"], 2]);
});
