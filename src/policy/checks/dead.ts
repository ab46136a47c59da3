import { keyInfo } from "../catalogue/keys.js";
import type { Statement } from "../model.js";
import type { Problem } from "../problem.js";
import { labelOf, type Review } from "./review.js";
import { adviceOnKey } from "./strict-conditions.js";
import { keepsVariableAsText } from "./values.js";

/** Statements that can never change a decision, because another one always applies with them. */
export function* hiddenStatements({ statements, denies, allows, coverage }: Review): Generator<Problem> {
  for (const statement of statements) {
    if (coverage.exhausted) return;
    if (!coverage.hasAction(statement)) continue;
    const hides = (other: Statement): boolean => {
      if (other === statement || !coverage.covers(other, statement)) return false;
      // Of two equal statements, only the later is reported.
      return (
        other.effect !== statement.effect ||
        other.index < statement.index ||
        !coverage.covers(statement, other)
      );
    };
    const hider = denies.find(hides) ?? (statement.effect === "Allow" ? allows.find(hides) : undefined);
    if (!hider) continue;

    const { path } = statement;
    if (hider.effect === statement.effect) {
      const message = `This statement adds nothing: ${labelOf(hider)} already covers all that it does`;
      yield { code: "statement_redundant", path, message, fix: "Remove it, or narrow the other one" };
    } else {
      const message = `This Allow never takes effect: ${labelOf(hider)} denies all that it allows`;
      yield { code: "statement_overridden", path, message, fix: "Remove it, or narrow the Deny" };
    }
  }
}

/** What AWS would act on and the gateway does not. It is saved, so that policies can be shared. */
export function* foreignParts({ statements, coverage }: Review): Generator<Problem> {
  for (const statement of statements) {
    if (!coverage.hasAction(statement)) {
      const message = "This statement covers none of the gateway's actions";
      const fix =
        "Remove it unless AWS uses the policy too; users, roles and policies have pki: actions here";
      yield { code: "action_foreign", path: statement.path, message, fix };
      continue;
    }
    const issuers = (statement.principals?.entries ?? [])
      .filter(({ type }) => type === "Federated")
      .map(({ value }) => `${value.replace(/^.*?:oidc-provider\//, "").toLowerCase()}:`);
    for (const { key, name, path } of statement.conditions) {
      if (keyInfo(key) || adviceOnKey(name, key) || issuers.some((issuer) => key.startsWith(issuer)))
        continue;
      const message = `The gateway never supplies ${name} here, so it is always absent`;
      yield {
        code: "key_never_supplied",
        path,
        inName: true,
        message,
        fix: "Remove the condition or use another key",
      };
    }
  }
}

export function* variablesAsText({ statements }: Review): Generator<Problem> {
  for (const { resources, conditions } of statements) {
    const texts = conditions.filter(({ operator }) => operator.comparison.variables);
    for (const { value, path } of [
      ...(resources?.patterns ?? []),
      ...texts.flatMap(({ values }) => values),
    ]) {
      if (!keepsVariableAsText(value)) continue;
      const message = "In this version of the language, ${...} is plain text";
      yield { code: "variable_as_text", path, message, fix: 'Set "Version": "2012-10-17"' };
    }
  }
}
