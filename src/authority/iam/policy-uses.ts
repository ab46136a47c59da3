import { badInput, quote } from "../../common/errors.js";
import { didYouMean } from "../../common/suggest.js";
import { GROUPS, GUARDRAILS, ROLES, USERS } from "../../identity/records.js";
import { type Config, defineKind, type Kind } from "../../store/config.js";

interface PolicyHolder {
  policies: string[];
  boundary?: string | undefined;
}

/** Every kind of entry that names policies. */
const HOLDERS: readonly Kind<PolicyHolder>[] = [USERS, GROUPS, ROLES, GUARDRAILS, defineKind("network")];

export interface PolicyUse {
  kind: string;
  name: string;
  as: "attached" | "boundary";
}

export function usesOfPolicy(config: Config, policy: string): PolicyUse[] {
  return HOLDERS.flatMap((kind) => config.list(kind)).flatMap(({ kind, name, body }) => [
    ...(body.policies.includes(policy) ? [{ kind, name, as: "attached" } as const] : []),
    ...(body.boundary === policy ? [{ kind, name, as: "boundary" } as const] : []),
  ]);
}

/** A reference to nothing would be a Deny that never fires, so it is refused. */
export function checkReferences(
  config: Config,
  kind: Kind<unknown>,
  names: readonly string[],
  field: string,
): void {
  const missing = names.find((name) => !config.get(kind, name));
  if (missing === undefined) return;
  const known = config.list(kind).map(({ name }) => name);
  throw badInput(
    "reference_unknown",
    `There is no ${kind.label} ${quote(missing)}${didYouMean(missing, known)}`,
    { field },
  );
}
