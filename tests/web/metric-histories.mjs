// Lives through test_same_metrics.py's histories, and prints what each call gave and what it sent.
import { readFileSync } from "node:fs";

const { entry, histories } = JSON.parse(readFileSync(process.argv[2], "utf8"));
const { Client } = await import(entry);
console.warn = () => {};

async function live({ options, steps }) {
  const trace = [];
  let step, requests, client;
  const fetch = async (url, { body }) => {
    const { pathname } = new URL(url);
    requests.push([pathname, body ?? ""]);
    const [status, json] = step.replies[pathname] ?? [500, null];
    return Response.json(json, { status });
  };
  const clock = () => step.now * 1000;
  for (step of steps) {
    requests = [];
    const [name, ...values] = step.call;
    let result = null;
    if (name === "launch") {
      await client?.close();
      client = new Client("https://stats.test", { fetch, clock, metrics: values[0], ...options });
    } else result = await client[name](...values);
    trace.push({ result, requests, spent: await client.spent(), preview: await client.preview() });
  }
  return trace;
}

console.log(JSON.stringify(await Promise.all(histories.map(live))));
