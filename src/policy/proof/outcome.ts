import type { Work } from "./work.js";

/** What any part of the search comes to. `none` is a proof; whatever falls short of one is `unknown`. */
export type Outcome<Value> =
  { result: "found"; value: Value } | { result: "none" } | { result: "unknown"; reason: string };

export const NONE = { result: "none" } as const;

export function found<Value>(value: Value): Outcome<Value> {
  return { result: "found", value };
}

export function unknown(reason: string): Outcome<never> {
  return { result: "unknown", reason };
}

/** Tries cases that together cover every possibility. */
export function* firstFound<Case, Value>(
  cases: Iterable<Case>,
  attempt: (each: Case) => Work<Outcome<Value>>,
): Work<Outcome<Value>> {
  let failure: Outcome<Value> = NONE;
  for (const each of cases) {
    const outcome = yield* attempt(each);
    if (outcome.result === "found") return outcome;
    if (failure.result === "none") failure = outcome;
  }
  return failure;
}

/** Solves parts that must all be solved. One that is impossible outweighs any that are unknown. */
export function* allFound<Part, Value>(
  parts: Iterable<Part>,
  attempt: (each: Part) => Work<Outcome<Value>>,
): Work<Outcome<Value[]>> {
  const values: Value[] = [];
  let undecided: Outcome<Value[]> | undefined;
  for (const each of parts) {
    const outcome = yield* attempt(each);
    if (outcome.result === "none") return outcome;
    if (outcome.result === "found") values.push(outcome.value);
    else undecided ??= outcome;
  }
  return undecided ?? found(values);
}
