/**
 * A `fetch` that adds nothing by which a server could know the device.
 *
 * Tracing libraries wrap the page's own to add headers that name the user, and some make the wrapper look like
 * the original. A new frame has the browser's. In Chromium, a reply can also plant a compression dictionary,
 * whose id every later request carries. A credentialless frame keeps none, once it has a document of its own.
 */

import { attempt } from "../errors.js";
import { host } from "../host.js";

type FrameWindow = Window & { credentialless?: boolean };

export interface Sender {
  /** Set while `send` cannot be called yet. */
  loading?: Promise<void> | undefined;
  send: (url: string, init: RequestInit) => Promise<Response>;
  close: () => void;
}

/** `own` is the app's choice of `fetch`. */
export function openSender(own: typeof fetch | undefined): Sender {
  const frame = own ? undefined : host.document?.createElement("iframe");
  const sender: Sender = {
    send: (url, init) => {
      const inner: FrameWindow | null | undefined = frame?.contentWindow;
      // Where the frame is no more private, the request stays the page's, which outlasts it.
      return (own ?? inner?.fetch ?? fetch).call(inner?.credentialless ? inner : globalThis, url, init);
    },
    close: () => frame?.remove(),
  };
  // A page that requires Trusted Types refuses `srcdoc`. Its frame then only goes round the wrappers.
  if (frame && "credentialless" in frame) {
    attempt(() => {
      frame.srcdoc = "";
      frame.credentialless = true;
      sender.loading = new Promise((resolve) => {
        frame.onload = () => {
          resolve((sender.loading = undefined));
        };
      });
    });
  }
  if (frame) host.document!.head.append(frame);
  return sender;
}
