// Compiled by test_package.py, beside the file of docs/metric-vectors.json as a module and as JSON.
import { Client } from "hushmean";

import { metrics } from "./declared";
import plain from "./declared.json";

const client = new Client("https://stats.test", { metrics });
client.track("launch");
client.track("purchase", 19.99);
client.track("cart");
client.track("theme", "dark");
client.track("theme", "other");
client.track("saw-checkout", undefined, { group: "new" });

// @ts-expect-error
client.track("lunch");
// @ts-expect-error
client.track("theme", "drak");
// @ts-expect-error
client.track("purchase", "dark");
// @ts-expect-error
client.track("saw-checkout", undefined, { group: "nwe" });
// @ts-expect-error
client.track("launch", undefined, { group: "new" });

export const untyped: Client = client;

// JSON has no literal types, so any text passes.
new Client("https://stats.test", { metrics: plain }).track("lunch", "drak", { group: "nwe" });

export const studies: Client = new Client("https://stats.test");
studies.record("load", 412);
// @ts-expect-error
studies.record("load", 412, { grup: "a" });
