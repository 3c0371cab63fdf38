/** One HTTP exchange with a server that may be hostile: bounded in time and size, and never an exception. */

import { attempt, demand, messageOf, within } from "../errors.js";
import { checkSeconds, rejectOptions } from "../limits.js";
import { openSender, type Sender } from "./header-filter.js";

export interface Reply {
  /** Zero if no usable reply came. `failure` then says why. */
  status: number;
  json?: unknown;
  failure?: string;
  /** Seconds. */
  retryAfter?: number;
}

export interface LinkOptions {
  /** Seconds for a whole request. Unless set, 10. */
  timeout?: number | undefined;
  /** A `fetch` to send through. The server sees whatever it adds. */
  fetch?: typeof fetch | undefined;
  /** Allows plain HTTP to a host other than loopback. */
  allowInsecureHttp?: boolean | undefined;
}

export interface Link {
  /** With a sender that is `open` already, the request leaves before this returns. */
  (path: string, body?: string, ready?: Sender): Promise<Reply>;
  open: () => Sender;
}

export const TIMEOUT = 10;
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;
const MOST_REPLY_BYTES = 2 ** 20;
const LONGEST_RETRY_AFTER = 86_400;

export function connect(
  address: string,
  { timeout = TIMEOUT, fetch, allowInsecureHttp, ...unknown }: LinkOptions,
): Link {
  rejectOptions(unknown);
  // The platform's own message would quote the address, which may hold a secret.
  const url = attempt(() => new URL(address));
  demand(
    url &&
      !url.username &&
      !url.password &&
      (url.protocol === "https:" ||
        (url.protocol === "http:" && (allowInsecureHttp === true || LOOPBACK.test(url.hostname)))),
    "url must have no password, and needs https, loopback or allowInsecureHttp",
  );
  checkSeconds("timeout", timeout);
  const exchange = async (path: string, body?: string, ready?: Sender): Promise<Reply> => {
    const controller = new AbortController();
    const sender = ready ?? openSender(fetch);
    const request = sender.send(`${url.origin}${url.pathname.replace(/\/+$/, "")}/v1/${path}${url.search}`, {
      // A string goes as text/plain, which needs no preflight. `keepalive` lets it outlast the page.
      ...(body && { method: "POST", body, keepalive: true }),
      credentials: "omit",
      referrerPolicy: "no-referrer",
      redirect: "error",
      // The browser's cache would send back an ETag, which a server could make a device's own.
      cache: "no-store",
      signal: controller.signal,
    });
    const reply = await within(timeout, request.then(read)).catch((error: unknown) => ({
      status: 0,
      failure: messageOf(error),
    }));
    controller.abort();
    if (!ready) sender.close();
    return reply;
  };
  return Object.assign(exchange, { open: () => openSender(fetch) });
}

async function read({ status, headers, body }: Response): Promise<Reply> {
  const header = headers.get("retry-after") ?? "";
  // A date in the form of asctime names no zone, and would be read as local time.
  const date = Date.parse(header.replace(/:\d\d \d{4}$/, "$& GMT"));
  const seconds = /^\d+$/.test(header) ? Number(header) : (date - Date.now()) / 1000;
  const reply: Reply = { status, retryAfter: seconds > 0 ? Math.min(seconds, LONGEST_RETRY_AFTER) : 0 };
  const [reader, decoder] = [body?.getReader(), new TextDecoder()];
  let [size, text] = [0, ""];
  // The chunks are already decompressed, so a small bomb counts at its full size.
  for (let chunk; (chunk = (await reader?.read())?.value);) {
    if ((size += chunk.length) > MOST_REPLY_BYTES) return { ...reply, failure: "over 1 MiB" };
    text += decoder.decode(chunk, { stream: true });
  }
  return { ...reply, json: attempt((): unknown => JSON.parse(text)) };
}
