// Numbers and ideas, in words for people.

export const STATES = { locating: "Round 1", measuring: "Round 2", closed: "Closed" };

export const count = (number) => number.toLocaleString("en");

/** As many digits as a measurement of this precision deserves. */
export function rounded(number, precision, extra = 1) {
  if (!(precision > 1e-9 && precision < 1e15)) return number.toPrecision(4);
  const digits = Math.max(0, extra - Math.floor(Math.log10(precision)));
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
  return number.toLocaleString("en", options).replace("-", "−");
}

export const span = (low, high, precision) =>
  low == null ? "none" : `${rounded(low, precision)} to ${rounded(high, precision)}`;

export function explainEpsilon(epsilon) {
  const odds = Math.exp(epsilon);
  const strength = epsilon <= 1 ? "strong" : epsilon <= 4 ? "moderate" : "weak";
  return (
    `ε = ${epsilon} is ${strength} protection. What a person sends is at most ` +
    `${rounded(odds, odds - 1)} times as likely under one set of data as under any other. ` +
    `Someone who sees it, and began at 50:50 about any fact in their data, can end at most ` +
    `${Math.ceil((100 * odds) / (1 + odds))}% sure.`
  );
}

/** Python that records one observation. JSON's strings are valid Python, so labels stay text. */
export function snippet(spec, recorded, url) {
  const text = JSON.stringify;
  const values = [text(spec.name), ...recorded];
  if (spec.groups) values.push(`group=${text(spec.groups[0])}`);
  const options = [text(url), 'state="hushmean.db"'];
  if (spec.epsilon > 4) options.push(`max_epsilon=${spec.epsilon}`);
  if (spec.enrolment) options.push("enrolment=fetch_token_from_your_backend");
  return [
    "from hushmean_client import Client",
    "",
    `with Client(${options.join(", ")}) as client:`,
    `    client.record(${values.join(", ")})  # the user's value`,
    `    print(client.sync(${text(spec.name)}))  # again later, until done`,
  ].join("\n");
}
