// Runs a build of the web SDK's randomisers for web.py, and prints a line for each answer.
import { json } from "node:stream/consumers";

process.on("uncaughtException", (error) => {
  console.error(String(error)); // Node's own report would quote the whole minified bundle.
  process.exit(1);
});

const { bundle, study, round, summary, count } = await json(process.stdin);
const sdk = await import(bundle);
const answer = sdk._prepareAnswer(sdk._readStudy(study), round, summary);
const lines = Array.from({ length: count }, () => {
  const { part, bits, values } = answer();
  return `${part} ${bits ?? values.join(",")}`;
});
process.stdout.write(lines.join("\n"));
