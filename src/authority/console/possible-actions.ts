import type { Call } from "../../core/call.js";
import { ACTIONS, type Action, evaluatePartial, type Policy } from "../../policy/index.js";
import { CAS, findCa } from "../cas/record.js";

function someAllowCovers(policies: readonly Policy[], action: Action): boolean {
  return policies.some(({ statements }) =>
    statements.some(({ effect, actions }) => effect === "Allow" && actions.covers(action)),
  );
}

/**
 * The actions worth offering to the caller. It errs towards too many, and decides nothing:
 * it only keeps the console from showing dead ends, and from filling the audit log with denials.
 */
export function possibleActions({ caller, config }: Call): Action[] {
  const { policies, principal } = caller;
  const { identity, guardrails, boundary, session } = policies;
  const cas = config.list(CAS).map(({ name }) => findCa(config, name));
  const mayBeAllowed = (action: Action, arn: string, resource?: Policy): boolean =>
    evaluatePartial(
      { ...policies, resource },
      { action, resource: arn, context: {}, principal },
      () => false,
    ) !== "denied";

  return ACTIONS.filter(({ name, resourceType }) => {
    if (resourceType === "*") return mayBeAllowed(name, "*");
    if (resourceType === "certificate-authority")
      return cas.some(({ arn, policy }) => mayBeAllowed(name, arn, policy));
    const layers = [identity, guardrails?.length ? guardrails : undefined, boundary && [boundary], session];
    return layers.every((layer) => layer === undefined || someAllowCovers(layer, name));
  }).map(({ name }) => name);
}
