import { evaluate } from "../evaluate.js";
import { Encoder } from "./encoder.js";
import { goalOf } from "./goal.js";
import { minimise } from "./minimise.js";
import { found, type Outcome, unknown } from "./outcome.js";
import type { Answer, ExampleRequest, Query, Side } from "./query.js";
import { Search } from "./search.js";
import { spellAction } from "./slots.js";
import { requestFor } from "./view.js";
import { GivingUp, Meter, type Work } from "./work.js";

/** A few seconds of CPU at the most. */
export const DEFAULT_BUDGET = 10_000_000;

function isConfirmed({ allowedBy, deniedBy = [] }: Query, example: ExampleRequest): boolean {
  const allows = (side: Side): boolean =>
    evaluate(side.policies, requestFor(side, example)).decision === "allowed";
  return allowedBy.every(allows) && (deniedBy.length === 0 || !deniedBy.every(allows));
}

function* findExample(query: Query, meter: Meter): Work<Outcome<ExampleRequest>> {
  const encoder = new Encoder(query, meter);
  const goal = yield* goalOf(query, encoder);
  const outcome = yield* new Search(goal, encoder).run();
  if (outcome.result !== "found") return outcome;

  const { action, resource, context } = yield* minimise(outcome.value, goal.whole, encoder);
  const example = { action: spellAction(action), resource, context: { ...query.context, ...context } };
  return isConfirmed(query, example)
    ? found(example)
    : unknown("The evaluator did not confirm the request that was found");
}

/**
 * Finds a request that the query describes, or proves that there is none. The evaluator has confirmed any example.
 *
 *     const answer = finish(findRequest({ allowedBy: [{ policies }], requires: [coversHost("db.example.com")] }));
 */
export function* findRequest(query: Query): Work<Answer> {
  const meter = new Meter(query.budget ?? DEFAULT_BUDGET);
  let outcome: Outcome<ExampleRequest>;
  try {
    outcome = yield* findExample(query, meter);
  } catch (error) {
    if (!(error instanceof GivingUp)) throw error;
    outcome = unknown(error.message);
  }
  const steps = meter.used;
  return outcome.result === "found"
    ? { result: "found", example: outcome.value, steps }
    : { ...outcome, steps };
}
