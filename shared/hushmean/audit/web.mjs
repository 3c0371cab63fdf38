// Runs a build of the web SDK's randomisers for web.py, and prints a line for each answer.
import { json } from "node:stream/consumers";

process.on("uncaughtException", (error) => {
  console.error(String(error)); // Node's own report would quote the whole minified bundle.
  process.exit(1);
});

const { bundle, study, round, summary, value, count } = await json(process.stdin);
const sdk = await import(bundle);
const assignment = { study: sdk._readStudy(study), round, waited: false };
// A study has a summary, and a metric one value.
const answer = summary
  ? sdk._prepareAnswer(assignment.study, round, summary)
  : () => JSON.parse(sdk._reportValue(assignment, value, 0)).reports[0];
const lines = Array.from({ length: count }, () => {
  const { part, bits, values } = answer();
  return `${part} ${bits ?? values.join(",")}`;
});
process.stdout.write(lines.join("\n"));
