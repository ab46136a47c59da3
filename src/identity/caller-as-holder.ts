import type { Policy } from "../policy/index.js";
import { type Config, cachedPer } from "../store/config.js";
import type { Caller } from "./caller.js";
import { type Holder, type HolderRef, resolveHolder } from "./holders.js";

function refTo({ identity, record }: Caller): HolderRef | undefined {
  if (record?.boundary === undefined) return undefined;
  if (identity.type === "user") return { name: identity.name, id: record.id };
  if (identity.type !== "session") return undefined;
  const { role, sessionName, issuedAt, tags, sourceIdentity, context } = identity;
  return { name: role, id: record.id, session: { sessionName, issuedAt, tags, sourceIdentity, context } };
}

/** Who holds what this caller saves: its own holders and, if it has a boundary, the caller itself. */
export function holdersOfEdits(config: Config, caller: Caller): readonly Holder[] {
  const ref = refTo(caller);
  const itself = ref && resolveHolder(config, ref);
  return itself ? [...caller.holders, itself] : caller.holders;
}

const letsManagePrincipals = cachedPer(({ statements }: Policy) =>
  statements.some(
    ({ effect, actions }) =>
      effect === "Allow" && (actions.covers("pki:PutUser") || actions.covers("pki:PutRole")),
  ),
);

/**
 * Who holds the sessions and certificates that this caller gets. The caller is among them if its boundary is
 * an admin's. Any other boundary ends where a role begins, as in AWS.
 */
export function holdersOfCredentials(config: Config, caller: Caller): readonly Holder[] {
  const { boundary } = caller.policies;
  return boundary && letsManagePrincipals(boundary) ? holdersOfEdits(config, caller) : caller.holders;
}

/** For storing: undefined if there are none. */
export function refsTo(holders: readonly Holder[]): HolderRef[] | undefined {
  return holders.length === 0 ? undefined : holders.map(({ ref }) => ref);
}
