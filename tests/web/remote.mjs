// Drives Chromium or Firefox for browsing.py: a command on each line of stdin, and its result on stdout.
// Playwright cannot drive a stock Firefox, and turns Chromium's back-forward cache off.
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import { setTimeout } from "node:timers/promises";

const puppeteer = createRequire(new URL("../../client/web/", import.meta.url))("puppeteer-core");

const [name, executablePath] = process.argv.slice(2);
/** Neither browser can look up a name, so both reach only the tests' own loopback servers. */
const OFFLINE = {
  chromium: {
    args: [
      "--no-sandbox",
      "--disable-quic",
      "--disable-component-update",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ],
  },
  firefox: {
    browser: "firefox",
    extraPrefsFirefox: {
      "network.dns.disabled": true,
      "network.trr.mode": 5,
      "network.proxy.type": 0,
      "network.captive-portal-service.enabled": false,
      "network.connectivity-service.enabled": false,
    },
  },
};

const browser = await puppeteer.launch({ executablePath, protocolTimeout: 60_000, ...OFFLINE[name] });
const tabs = [];
const commands = {
  open: async () => tabs.push(await browser.newPage()) - 1,
  goto: (tab, url) => tabs[tab].goto(url).then(() => null),
  // A page that comes back from the cache loads nothing, and Firefox then reports no navigation.
  back: async (tab) => {
    const left = await tabs[tab].evaluate("setTimeout(() => history.back()), location.href");
    while ((await tabs[tab].evaluate("location.href").catch(() => left)) === left) await setTimeout(50);
  },
  evaluate: (tab, source) => tabs[tab].evaluate(source),
  click: (tab, selector) => tabs[tab].click(selector),
  close: (tab) => tabs[tab].close(),
  processId: () => browser.process().pid,
};

for await (const line of createInterface({ input: process.stdin })) {
  const [command, ...values] = JSON.parse(line);
  try {
    console.log(JSON.stringify({ result: (await commands[command](...values)) ?? null }));
  } catch (error) {
    console.log(JSON.stringify({ error: String(error) }));
  }
}
await browser.close();
