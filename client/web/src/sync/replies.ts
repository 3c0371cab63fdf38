/** What the server's replies mean. One that is not recognisably hushmean's may be a proxy's. */

import { attempt } from "../errors.js";
import { isObject, isText } from "../limits.js";
import { queued, refused, type Verdict } from "../outcome.js";
import { fields, list, oneOf, optional, text } from "../protocol/readers.js";
import type { Reply } from "../transport/link.js";

export const NO_SUCH_STUDY = refused("there is no study of this name");

const readResults = fields({
  results: list(
    fields({
      status: oneOf("accepted", "duplicate", "rejected"),
      code: optional(text),
      reason: optional(text),
    }),
    1,
  ),
});

export function tryLater(
  { status, failure, retryAfter = 0 }: Reply,
  failed: "poll" | "delivery" = "poll",
): Verdict {
  return {
    ...queued(`no usable reply from the server (${failure ?? `HTTP ${status}`})`),
    retryAfter,
    failed,
  };
}

export const deniesStudy = ({ status, json }: Reply): boolean =>
  status === 404 && isObject(json) && isText(json.detail) && json.detail.startsWith("there is no study");

/** What became of the one report that was sent, if the server said. */
export const judgeResult = ({ status, json }: Reply) =>
  status === 200 ? attempt(() => readResults(json, "").results[0]) : undefined;
