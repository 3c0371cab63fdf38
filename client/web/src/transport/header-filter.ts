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

export type Sender = ReturnType<typeof openSender>;

/** `own` is the app's choice of `fetch`. */
export function openSender(own: typeof fetch | undefined) {
  const frame = own ? undefined : host.document?.createElement("iframe");
  let loading: Promise<unknown> | undefined;
  if (frame) {
    // A page that requires Trusted Types refuses `srcdoc`. Its frame then only goes round the wrappers.
    if ("credentialless" in frame) {
      attempt(() => {
        frame.srcdoc = "";
        frame.credentialless = true;
        loading = new Promise((resolve) => (frame.onload = () => resolve((loading = undefined))));
      });
    }
    attempt(() => document.head.append(frame));
  }
  return {
    async send(url: string, init: RequestInit): Promise<Response> {
      if (loading) await loading;
      // If the page has removed the frame, this throws rather than use the page's own.
      const inner = (frame ? frame.contentWindow : globalThis) as Partial<FrameWindow>;
      // Where the frame is no more private, the request stays the page's, which outlasts it.
      return (own ?? inner.fetch ?? fetch).call(inner.credentialless ? inner : globalThis, url, init);
    },
    close: () => frame?.remove(),
  };
}
