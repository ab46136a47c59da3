import type { Input, Output } from "../../api/endpoint.js";
import type { proofEndpoints } from "../../api/policy-tools/proofs.js";
import { badInput } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import { compilePolicy, type Policy } from "../../policy/index.js";
import { compareSides, finishInTurns, type Side } from "../../policy/proof/index.js";

type Compare = (typeof proofEndpoints)["comparePolicies"];

/** For each side. More would seldom be decided within the budget, and would hold up other requests first. */
const MAX_STATEMENTS = 1000;
const MAX_VALUES = 10_000;

function valuesIn({ statements }: Policy): number {
  const lists = statements.flatMap(({ actions, resources, conditions }) => [
    actions.patterns,
    resources?.patterns ?? [],
    ...conditions.map(({ values }) => values),
  ]);
  return lists.reduce((sum, { length }) => sum + length, 0);
}

function sideOf(documents: readonly Record<string, unknown>[], field: string): Side {
  const refuseOver = (limit: number, what: string, counts: readonly number[]): void => {
    if (counts.reduce((sum, count) => sum + count, 0) <= limit) return;
    const detail = `${field} has more than ${limit} ${what}. Compare fewer policies at once, or use certgate policy compare`;
    throw badInput("comparison_too_large", detail, { field });
  };
  refuseOver(
    MAX_STATEMENTS,
    "statements",
    documents.map(({ Statement }) => (Array.isArray(Statement) ? Statement.length : 1)),
  );
  const identity = documents.map((document, index) =>
    compilePolicy(document, { name: `${field}[${index}]` }),
  );
  refuseOver(MAX_VALUES, "values", identity.map(valuesIn));
  return { policies: { identity } };
}

/** Reads nothing that is stored, and so tells the caller nothing but what follows from their own documents. */
export function comparePolicies(
  call: Call,
  { existing, proposed }: Input<Compare>,
): Promise<Output<Compare>> {
  call.authorize({ action: "pki:ComparePolicies", resource: WHOLE_GATEWAY });
  return finishInTurns(compareSides(sideOf(existing, "existing"), sideOf(proposed, "proposed")));
}
