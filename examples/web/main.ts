/// <reference types="vite/client" />
// Measures Core Web Vitals and a conversion. docs/web.md says how to run it.
import { Client } from "hushmean/metrics";
import { onCLS, onINP, onLCP } from "web-vitals";

import { metrics } from "./metrics";

// Fixed at build time, and never read from the page's address: a link could then choose who gets the reports.
const client = new Client(import.meta.env.VITE_SERVER ?? "http://127.0.0.1:8000", { metrics });

client.startUploader();
client.track("page-view");
if (PerformanceObserver.supportedEntryTypes.includes("layout-shift")) client.track("can-measure-cls");

for (const onVital of [onLCP, onINP, onCLS]) {
  onVital(({ name, value }) => client.track(name, value), { reportAllChanges: true });
}
document.querySelector("button")!.addEventListener("click", () => client.track("sign-up"));

// The rest only shows what happens.
function show(id: string, content: unknown) {
  document.getElementById(id)!.textContent = JSON.stringify(content, null, 2);
}

setInterval(async () => {
  show("held", (await client.preview())?.metrics);
  show("ledger", await client.ledger());
}, 1000);
