// Measures this page's own load time for the percentiles study "load". docs/web.md says how to run it.
import { Client } from "hushmean";

// Fixed here, and never read from the page's address: a link could then choose who gets the reports.
const client = new Client("http://127.0.0.1:8000", { maxEpsilon: 4 });

const show = (id, text) => (document.getElementById(id).textContent = text);

addEventListener("load", async () => {
  const [{ loadEventStart }] = performance.getEntriesByType("navigation");
  show("time", Math.round(loadEventStart));
  await client.record("load", loadEventStart);
  const outcome = await client.sync("load");
  const reports = (await client.ledger())?.map(({ report }) => report);
  show("reports", reports?.join("\n") || "nothing");
  show("outcome", `${outcome}: ${client.reason("load")}`);
});
