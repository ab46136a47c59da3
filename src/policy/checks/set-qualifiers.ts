import { keyInfo } from "../catalogue/keys.js";
import { isSubjectKey } from "../catalogue/subject.js";
import type { Condition } from "../conditions.js";
import { Context } from "../context.js";
import { NAMES_KEY } from "../hosts.js";
import type { Statement } from "../model.js";
import type { Problem } from "../problem.js";
import { isNameKey, limitsAllNames } from "./name-conditions.js";
import type { Review } from "./review.js";

const NO_KEYS = new Context("*", {});

/** The keys whose absence alone fires the Deny. */
function keysDemandedBy({ conditions: [only, second] }: Statement): string[] {
  return only && !second && only.run(NO_KEYS) !== "no" ? [only.key] : [];
}

export function* setQualifiersInAllows({ allows, denies, coverage }: Review): Generator<Problem> {
  const demands = denies.flatMap((deny) => keysDemandedBy(deny).map((key) => ({ key, deny })));
  for (const allow of allows) {
    const holdsAllNames = limitsAllNames(allow);
    for (const { key, name, operator, path } of allow.conditions) {
      // pki:Names is never empty, and leaves no name beside those that it permits.
      if (holdsAllNames && isNameKey(key)) continue;
      const siblings = allow.conditions.filter((condition) => condition.key === key);
      const isGuarded = (): boolean =>
        siblings.some((condition) => condition.run(NO_KEYS) !== "yes") ||
        demands.some((demand) => demand.key === key && coverage.coversTargets(demand.deny, allow));

      // IfExists says that an absent key is meant to pass; so does a list of forbidden values.
      if (operator.qualifier === "ForAllValues" && !operator.ifExists && !operator.negated && !isGuarded()) {
        const message = `ForAllValues also holds when the request has no ${name} at all`;
        const fix = `Add "Null": {"${name}": "false"}, or write ${operator.name}IfExists if that is meant`;
        yield { code: "null_guard_missing", path, inName: true, message, fix };
      }
      if (
        isNameKey(key) &&
        !isSubjectKey(key) &&
        operator.qualifier === "ForAnyValue" &&
        siblings.every((condition) => condition.operator.qualifier !== "ForAllValues")
      ) {
        const message = `One acceptable entry in ${name} lets in all the others beside it`;
        const fix = key === NAMES_KEY ? "Use ForAllValues" : "Use ForAllValues on pki:Names";
        yield { code: "any_value_in_allow", path, inName: true, message, fix };
      }
    }
  }
}

/** Keys outside the catalogue, such as a token's claims, may be lists too. */
function mayBeList({ key }: Condition): boolean {
  const info = keyInfo(key);
  return !info || info.list || info.sometimesList === true;
}

export function* setQualifiersInDenies({ denies }: Review): Generator<Problem> {
  for (const condition of denies.flatMap(({ conditions }) => conditions)) {
    const { name, operator, path } = condition;
    if (operator.qualifier !== "ForAllValues" || !mayBeList(condition)) continue;
    const message = `This Deny fires only if every entry in ${name} offends, so one harmless entry defeats it`;
    const anyValue = operator.name.replace("ForAllValues", "ForAnyValue").replace("IfExists", "");
    const fix = `Write "${anyValue}"; to refuse a request without the key too, add a Deny with Null`;
    yield { code: "all_values_in_deny", path, inName: true, message, fix };
  }
}
