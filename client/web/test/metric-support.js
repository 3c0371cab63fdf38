import { Client } from "hushmean";

import { readFromRepository, result, SERVER, study } from "./support.js";

export const METRIC_VECTORS = JSON.parse(readFromRepository("docs/metric-vectors.json"));
export const DAY = 86_400_000;
export const MONDAY = Date.UTC(2030, 0, 7);

const toIso = (time) => new Date(time).toJSON().slice(0, 10);

/** Serves one daily metric, "m": whether a user who launched also bought. It keeps every request. */
export class MockMetric {
  now = MONDAY;
  chance = 1e6;
  log = [];
  /** May return a changed document, or a response. */
  alter = (_, document) => document;

  constructor(budget = {}, window = null) {
    const pinned = { start: "launch", event: "buy", per_user: "any" };
    const metric = { ...pinned, period: "day", ...(window && { window: window.given }) };
    this.metrics = { budget: { epsilon: 2, reports: 7, per: "week", ...budget }, metrics: { m: metric } };
    const rest = { default: null, steps: null, span: "day", once: false, groups: null };
    this.definition = { ...pinned, ...rest, epsilon: 2, window: window && window.pinned };
  }

  sent(what) {
    return this.log.filter(([, path]) => path.endsWith(what)).map(([, , body]) => JSON.parse(body)[what][0]);
  }

  answer(path, body) {
    const { definition, chance } = this;
    const question = study("share", { name: "m", epsilon: 2, groups: null, baseline: null });
    if (body) return result("accepted");
    if (path.includes("/cells/"))
      return { definition, revision: 1, cell: path.slice(-10), layout: 1, study: question };
    const cells = Array.from({ length: 28 }, (_, back) => ({ cell: toIso(this.now - back * DAY), chance }));
    const entry = {
      ...question,
      broadcast: null,
      features: ["metric"],
      metric: { revision: 1, definition, cells },
    };
    return path === "catalogue" ? { studies: [entry], closed: [] } : entry;
  }

  fetch = async (url, { body }) => {
    const path = new URL(url).pathname.slice("/v1/".length);
    this.log.push([this.now, path, body]);
    const reply = await this.alter(path, this.answer(path, body));
    return reply instanceof Response ? reply : Response.json(reply);
  };

  client(options, Class = Client) {
    const { fetch, metrics } = this;
    return new Class(SERVER, { state: ":memory:", fetch, metrics, clock: () => this.now, ...options });
  }
}

export const AT_ONCE = { given: "0s", pinned: 0 };
export const HALF_AN_HOUR = { given: "30m", pinned: 1800 };
export const VISIT = { given: "visit", pinned: "visit" };
