// Devices for test_crowd.py. The first line of input sets them up, and each further line syncs them all.
import { createInterface } from "node:readline";

let clients;
let now;
for await (const line of createInterface({ input: process.stdin })) {
  const step = JSON.parse(line);
  now = step.now;
  if (!clients) {
    const { Client } = await import(step.entry);
    clients = step.records.map(
      () => new Client(step.url, { state: ":memory:", maxEpsilon: 20, clock: () => now }),
    );
    await Promise.all(clients.map((client, index) => client.record("s", ...step.records[index])));
  }
  const outcomes = [];
  for (const client of clients) outcomes.push(await client.sync("s"));
  console.log(JSON.stringify(outcomes));
}
