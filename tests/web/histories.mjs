// Lives through test_same_decisions.py's histories, and prints what each call gave and what it sent.
import { readFileSync } from "node:fs";

const { entry, histories } = JSON.parse(readFileSync(process.argv[2], "utf8"));
const { Client } = await import(entry);
console.warn = () => {};

async function live({ options, steps }) {
  const trace = [];
  let step, requests;
  const fetch = async (url, { body }) => {
    const { pathname } = new URL(url);
    requests.push([pathname, body ?? ""]);
    const [status, json] = step.replies[pathname];
    return Response.json(json, { status });
  };
  const clock = () => step.now * 1000;
  const client = new Client("https://stats.test", { state: ":memory:", fetch, clock, ...options });
  for (step of steps) {
    requests = [];
    const [name, ...values] = step.call;
    const result = await client[name](...values);
    trace.push([result, await client.spent(), requests]);
  }
  return trace;
}

console.log(JSON.stringify(await Promise.all(histories.map(live))));
