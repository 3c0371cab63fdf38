/** One HTTP exchange with a server that may be hostile: bounded in time and size, and never an exception. */

import { attempt, demand, messageOf } from "../errors.js";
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

export type Link = (path: string, body?: string) => Promise<Reply>;

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;
const MOST_REPLY_BYTES = 2 ** 20;
const LONGEST_RETRY_AFTER = 86_400;

export function connect(
  address: string,
  { timeout = 10, fetch, allowInsecureHttp, ...unknown }: LinkOptions,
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
  return async (path, body) => {
    const controller = new AbortController();
    let sender: Sender | undefined;
    let timer: ReturnType<typeof setTimeout> | undefined;
    try {
      const late = new Promise<never>((_, reject) => {
        timer = setTimeout(reject, timeout * 1000, new Error("no reply in time"));
      });
      sender = openSender(fetch);
      if (sender.loading) await Promise.race([sender.loading, late]);
      const response = sender.send(
        `${url.origin}${url.pathname.replace(/\/+$/, "")}/v1/${path}${url.search}`,
        {
          // A string goes as text/plain, which needs no preflight. `keepalive` lets it outlast the page.
          ...(body && { method: "POST", body, keepalive: true }),
          credentials: "omit",
          referrerPolicy: "no-referrer",
          redirect: "error",
          // The browser's cache would send back an ETag, which a server could make a device's own.
          cache: "no-store",
          signal: controller.signal,
        },
      );
      return await Promise.race([response.then(read), late]);
    } catch (error) {
      return { status: 0, failure: messageOf(error) };
    } finally {
      clearTimeout(timer);
      controller.abort();
      sender?.close();
    }
  };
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
