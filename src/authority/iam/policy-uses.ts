import { badInput, conflict, quote } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { GROUPS, GUARDRAILS, ROLES, USERS } from "../../identity/records.js";
import { type Config, defineKind, type Kind } from "../../store/config.js";
import { mention, suggestEntry } from "./known-names.js";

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

export function checkIsUnused(call: Call, { config }: ConfigEdit, policy: string): void {
  const [use] = usesOfPolicy(config, policy);
  const kind = HOLDERS.find(({ id }) => id === use?.kind);
  if (!use || !kind) return;
  const holder = kind === GUARDRAILS ? "the guardrails" : mention(call, kind, use.name);
  throw conflict("still_in_use", `The policy ${quote(policy)} is used by ${holder}; detach it first`);
}

/** A reference to nothing would be a Deny that never fires, so it is refused. */
export function checkReferences(
  call: Call,
  { config }: ConfigEdit,
  { kind, names, field }: { kind: Kind<unknown>; names: readonly string[]; field: string },
): void {
  const missing = names.find((name) => !config.get(kind, name));
  if (missing === undefined) return;
  const detail = `There is no ${kind.label} ${quote(missing)}${suggestEntry(call, config, kind, missing)}`;
  throw badInput("reference_unknown", detail, { field });
}
