/** What the server's replies mean. One that is not recognisably hushmean's may be a proxy's. */

import { CLOSED } from "../device/turn.js";
import { attempt, messageOf } from "../errors.js";
import { isObject, isText } from "../limits.js";
import { queued, refused, type Verdict } from "../outcome.js";
import type { Reply } from "../transport/link.js";
import { listQuestions } from "../protocol/questions.js";
import { check, fields, list, oneOf, optional, text } from "../protocol/readers.js";
import { isAStudy, readStudy, type Study } from "../protocol/study.js";

export type Lookup = (name: string) => Study | Verdict;

const NO_SUCH_STUDY = refused("there is no study of this name");
/** The report is kept, in case the study comes back. */
export const GONE = queued(NO_SUCH_STUDY.reason);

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

export function tryLater({ status, failure, retryAfter = 0 }: Reply): Verdict {
  return { ...queued(`no usable reply from the server (${failure ?? `HTTP ${status}`})`), retryAfter };
}

export const deniesStudy = ({ status, json }: Reply): boolean =>
  status === 404 && isObject(json) && isText(json.detail) && json.detail.startsWith("there is no study");

export function judgeStudy(name: string, reply: Reply): Study | Verdict {
  const { status, json } = reply;
  if (deniesStudy(reply)) return NO_SUCH_STUDY;
  return status === 200 && isAStudy(json) ? judge(name, json) : tryLater(reply);
}

/** Undefined if the studies must be read by name. */
export function judgeCatalogue(reply: Reply): Lookup | undefined {
  const { status, json } = reply;
  if ([0, 408, 429].includes(status) || status >= 500) return () => tryLater(reply);
  if (status !== 200 || !isObject(json)) return undefined;
  const { studies, closed } = json;
  if (!Array.isArray(studies) || !Array.isArray(closed)) return undefined;
  return (name) => {
    const entry: unknown = studies.find((each) => isObject(each) && each.name === name);
    if (entry) return judge(name, entry);
    return closed.includes(name) ? CLOSED : NO_SUCH_STUDY;
  };
}

/** What became of the one report that was sent, if the server said. */
export const judgeResult = ({ status, json }: Reply) =>
  status === 200 && attempt(() => readResults(json, "").results[0]);

function judge(name: string, json: unknown): Study | Verdict {
  try {
    const study = readStudy(json);
    check(study.name === name, "name");
    if (study.state !== "closed") listQuestions(study, study.state === "locating" ? 1 : 2);
    return study;
  } catch (error) {
    return refused(`the study cannot be answered: ${messageOf(error)}`);
  }
}
