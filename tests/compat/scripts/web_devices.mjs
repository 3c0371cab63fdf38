// Web SDK clients for ../devices.py. Each line of input is a call, and each line of output its result.
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

const [folder, seed] = process.argv.slice(2);
let draws = 0;
crypto.getRandomValues = (array) => {
  const hash = createHash("shake256", { outputLength: array.byteLength }).update(`${seed} ${draws++}`);
  new Uint8Array(array.buffer, array.byteOffset, array.byteLength).set(hash.digest());
  return array;
};
const load = (entry) => import(pathToFileURL(`${folder}/dist/${entry}.js`));
const [node, page] = [await load("node"), await load("index")];
let now;

function open({ url, state, fault }) {
  const options = { state, maxEpsilon: 100, clock: () => now };
  if (fault === "crash") {
    // The file takes nothing more once it holds a charge whose report is not made.
    return new page.Client(url, options, () => async (change) => {
      const stored = readFileSync(state, "utf8");
      if (stored.includes('"status":"charged"')) throw new Error("crashed");
      writeFileSync(state, change(stored));
    });
  }
  options.fetch = async (address, request) => {
    const lost = request.method === "POST" && fault;
    const response = lost === "request" ? null : await fetch(address, request);
    if (lost) throw new TypeError("lost");
    return response;
  };
  return new node.Client(url, options);
}

const clients = new Map();
for await (const line of createInterface({ input: process.stdin })) {
  const call = JSON.parse(line);
  now = call.now;
  if (!clients.has(call.device)) clients.set(call.device, open(call));
  console.log(JSON.stringify((await clients.get(call.device)[call.method](...call.arguments)) ?? null));
}
