/** Finding out what the server asks: from its one list of studies, or by name. */

import { messageOf } from "../errors.js";
import { isObject } from "../limits.js";
import { CLOSED, refused, type Verdict } from "../outcome.js";
import { listQuestions } from "../protocol/questions.js";
import { check } from "../protocol/readers.js";
import { isAStudy, readStudy, type Study } from "../protocol/study.js";
import type { Reply } from "../transport/link.js";
import { deniesStudy, NO_SUCH_STUDY, tryLater } from "./replies.js";

export type Lookup = (name: string) => Study | Verdict;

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

function judge(name: string, json: unknown): Study | Verdict {
  try {
    const study = readStudy(json);
    check(study.name === name, "name");
    if (study.state === "closed") return CLOSED;
    if (HAS_STUDIES && !study.metric) listQuestions(study, study.state === "locating" ? 1 : 2);
    return study;
  } catch (error) {
    return refused(`the study cannot be answered: ${messageOf(error)}`);
  }
}
