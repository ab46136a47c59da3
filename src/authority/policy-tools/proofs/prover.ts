import { policiesIn } from "../../../identity/policies.js";
import { keysReadBy } from "../../../identity/policy-keys.js";
import { canonicalKey, type Policy, type RequestContext } from "../../../policy/index.js";
import {
  type Answer,
  findRequest,
  type KnownKeys,
  type Query,
  type Side,
  type Work,
} from "../../../policy/proof/index.js";
import { cachedPer } from "../../../store/config.js";

/** Steps for one question, and for all that one request asks. */
const QUESTION_BUDGET = 2_000_000;
const REQUEST_BUDGET = 100_000_000;

/** What a question costs beside its search, and the work between two pauses: a few milliseconds. */
const STEPS_PER_QUESTION = 500;
const STEPS_PER_TURN = 40_000;

const keysReadIn = cachedPer((policy: Policy) => [...keysReadBy([policy])]);

function everyPolicyOf({ policies }: Side): Policy[] {
  return [...policiesIn(policies), ...(policies.resource ? [policies.resource] : [])];
}

export function keysReadOn(sides: readonly Side[]): Set<string> {
  return new Set(sides.flatMap(everyPolicyOf).flatMap(keysReadIn));
}

/** Answers the many questions of one request, within one budget. Principals with the same policies share an answer. */
export class Prover {
  #left: number;
  #sincePause = 0;
  readonly #answers = new Map<string, Answer>();
  readonly #numbers = new Map<object, number>();

  constructor(budget: number = REQUEST_BUDGET) {
    this.#left = budget;
  }

  get isSpent(): boolean {
    return this.#left <= 0;
  }

  *ask(query: Query, find: (query: Query) => Work<Answer> = findRequest): Work<Answer> {
    const question = this.#describe(query, find);
    let answer = this.#answers.get(question);
    if (!answer) {
      if (this.isSpent) return { result: "unknown", reason: "The request used up its budget", steps: 0 };
      answer = yield* find({ ...query, budget: Math.min(QUESTION_BUDGET, this.#left) });
      this.#answers.set(question, answer);
      yield* this.spend(answer.steps);
    }
    yield* this.spend(STEPS_PER_QUESTION);
    if (answer.result !== "found") return answer;
    return {
      ...answer,
      example: { ...answer.example, context: { ...answer.example.context, ...query.context } },
    };
  }

  /** Counts other work too, and pauses after enough of it. */
  *spend(steps: number): Work<void> {
    this.#left -= steps;
    this.#sincePause += steps;
    if (this.#sincePause < STEPS_PER_TURN) return;
    this.#sincePause = 0;
    yield;
  }

  #numberOf(thing: object | undefined): number {
    if (!thing) return -1;
    if (!this.#numbers.has(thing)) this.#numbers.set(thing, this.#numbers.size);
    return this.#numbers.get(thing) as number;
  }

  /** Equal only for queries with the same answer. What no policy reads has no part in it. */
  #describe(query: Query, find: object): string {
    const { allowedBy, deniedBy = [], actions, resource, requires, constraintOn } = query;
    const keys = [...keysReadOn([...allowedBy, ...deniedBy])];
    const valuesIn = (context: RequestContext = {}): unknown[] =>
      Object.entries(context).filter(([name]) => keys.includes(canonicalKey(name)));
    const known = ({ context, isKnown }: KnownKeys): unknown[] => [
      valuesIn(context),
      isKnown && keys.filter(isKnown),
    ];
    const describeSide = (side: Side): unknown[] => {
      const { guardrails = [], identity, boundary, session, resource: ownPolicy } = side.policies;
      const layers = [guardrails, identity, [boundary], session, [ownPolicy]];
      const { principal } = side;
      // Only a resource policy tells apart the principals of one account.
      const who = ownPolicy || principal?.type !== "AWS" ? principal : principal.account;
      return [
        layers.map((layer) => layer?.map((each) => this.#numberOf(each))),
        who,
        known(side),
        valuesIn(side.alias),
      ];
    };
    const functions = [find, constraintOn].map((each) => this.#numberOf(each));
    const sides = [allowedBy, deniedBy].map((some) => some.map(describeSide));
    return JSON.stringify([sides, actions, resource, requires, known(query), functions]);
  }
}
