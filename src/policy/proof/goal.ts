import { compilePolicy } from "../compile.js";
import { requiredLayers } from "../evaluate.js";
import type { Policy, Statement } from "../model.js";
import { Naming, namingOf } from "../principals.js";
import type { Effect } from "../truth.js";
import type { Encoder } from "./encoder.js";
import type { Formula } from "./formula.js";
import type { Query, Requirement, Side } from "./query.js";
import { someValueLike } from "./value-like.js";
import { View } from "./view.js";
import { GivingUp, type Work } from "./work.js";

interface EncodedRule {
  effect: Effect;
  naming: Naming;
  applies: Formula;
}

function* rulesOf(
  policies: readonly Policy[],
  side: Side,
  view: View,
  encoder: Encoder,
): Work<EncodedRule[]> {
  const rules: EncodedRule[] = [];
  for (const statement of policies.flatMap(({ statements }) => statements)) {
    const { effect, principals } = statement;
    const naming = principals ? namingOf(principals, effect, side.principal) : Naming.caller;
    if (naming !== Naming.none) rules.push({ effect, naming, applies: encoder.statement(statement, view) });
    if (encoder.meter.endsTurn()) yield;
  }
  return rules;
}

/** The evaluator fails on a policy in the wrong layer, and a failure is no ground for a proof. */
function refuseMisplaced({ policies }: Side): void {
  const { identity, guardrails = [], boundary, session = [], resource } = policies;
  const misplaced =
    resource?.kind === "identity"
      ? resource
      : [...identity, ...guardrails, ...session, boundary].find((each) => each && each.kind !== "identity");
  if (misplaced) throw new GivingUp(`The ${misplaced.kind} policy ${misplaced.name} is in the wrong layer`);
}

/** Whether the side allows the request. The evaluator says which layers have a say in each case. */
function* allowedBy(side: Side, query: Query, encoder: Encoder): Work<Formula> {
  refuseMisplaced(side);
  const { policies, principal } = side;
  const { formulas } = encoder;
  const view = new View(side, query);
  const encode = (layer: readonly Policy[]): Work<EncodedRule[]> => rulesOf(layer, side, view, encoder);
  const layers = {
    guardrail: yield* encode(policies.guardrails ?? []),
    resource: yield* encode(policies.resource ? [policies.resource] : []),
    identity: yield* encode(policies.identity),
    limits: [] as EncodedRule[][],
  };
  if (policies.boundary) layers.limits.push(yield* encode([policies.boundary]));
  if (policies.session) layers.limits.push(yield* encode(policies.session));

  const anyApplies = (rules: readonly EncodedRule[], effect: Effect): Formula =>
    formulas.any(rules.filter((rule) => rule.effect === effect).map(({ applies }) => applies));
  // A closer naming never asks for more layers, so each case need only name the caller at least that closely.
  const granted = (crossesAccounts: boolean): Formula =>
    formulas.any(
      Object.values(Naming).map((naming) => {
        const required = requiredLayers(layers, policies, { principal, crossesAccounts, naming });
        const grants =
          naming === Naming.none ? [] : [layers.resource.filter((rule) => rule.naming >= naming)];
        return formulas.all([...required, ...grants].map((rules) => anyApplies(rules, "Allow")));
      }),
    );

  const everyRule = [layers.guardrail, layers.resource, layers.identity, ...layers.limits].flat();
  const crosses = encoder.crossesAccounts(principal);
  return formulas.all([
    formulas.any([
      formulas.all([formulas.not(crosses), granted(false)]),
      formulas.all([crosses, granted(true)]),
    ]),
    formulas.not(anyApplies(everyRule, "Deny")),
  ]);
}

const compiled = new WeakMap<object, Statement>();

function statementOf(requirement: Extract<Requirement, { condition: unknown }>): Statement {
  const Effect = requirement.evenInDoubt ? "Deny" : "Allow";
  // With no Version, `${` is plain text.
  const document = { Statement: { Effect, Action: "*", Resource: "*", Condition: requirement.condition } };
  const statement =
    compiled.get(requirement) ??
    (compilePolicy(document, { name: "requirement" }).statements[0] as Statement);
  compiled.set(requirement, statement);
  return statement;
}

function meets(requirement: Requirement, view: View, encoder: Encoder): Formula {
  const { formulas } = encoder;
  const meetsPart = (part: Requirement): Formula => meets(part, view, encoder);
  if ("not" in requirement) return formulas.not(meetsPart(requirement.not));
  if ("allOf" in requirement) return formulas.all(requirement.allOf.map(meetsPart));
  if ("anyOf" in requirement) return formulas.any(requirement.anyOf.map(meetsPart));
  if ("hasValueLike" in requirement) {
    const { key, hasValueLike, inAnyCase = false } = requirement;
    // As in a Deny, so that one value of a repeated attribute is enough.
    return encoder.condition(someValueLike(key, hasValueLike, inAnyCase), "Deny", view);
  }
  return encoder.statement(statementOf(requirement), view);
}

export interface Goal {
  /** Holds of exactly those requests that the query asks for, the constraints on its slots aside. */
  whole: Formula;
  /** The part of it that some side refuses the request. */
  refusal: Formula;
}

export function* goalOf(query: Query, encoder: Encoder): Work<Goal> {
  const { formulas } = encoder;
  const parts = [meets({ allOf: query.requires ?? [] }, new View({}, query), encoder)];
  for (const side of query.allowedBy) parts.push(yield* allowedBy(side, query, encoder));

  const refusals: Formula[] = [];
  for (const side of query.deniedBy ?? [])
    refusals.push(formulas.not(yield* allowedBy(side, query, encoder)));
  const refusal = refusals.length > 0 ? formulas.any(refusals) : formulas.constant(true);
  return { whole: formulas.all([...parts, refusal]), refusal };
}
