import type { Policy, RequestContext } from "../policy/index.js";
import type { Statement } from "../policy/model.js";
import { type Config, cachedPer } from "../store/config.js";
import type { Caller, SessionIdentity, UserIdentity } from "./caller.js";
import { type Holder, type HolderRef, resolveHolder } from "./holders.js";

/** `id` is that of the user or role. */
export function refTo(identity: UserIdentity | SessionIdentity, id: string): HolderRef {
  if (identity.type === "user") return { name: identity.name, id };
  const { role, sessionName, issuedAt, tags, sourceIdentity, context } = identity;
  return { name: role, id, session: { sessionName, issuedAt, tags, sourceIdentity, context } };
}

/** Its session can only enrol. As a holder it would add one more to its certificate with each renewal. */
export function isDevice(callerKeys: RequestContext): boolean {
  return callerKeys["pki:ClientCertificate/Serial"] !== undefined;
}

/** Who holds what this caller saves: its own holders and, if it has a boundary, the caller itself. */
export function holdersOfEdits(config: Config, caller: Caller): readonly Holder[] {
  const { identity, record } = caller;
  if (record?.boundary === undefined || (identity.type !== "user" && identity.type !== "session"))
    return caller.holders;
  const itself = resolveHolder(config, refTo(identity, record.id));
  return itself ? [...caller.holders, itself] : caller.holders;
}

function deniesAlways({ effect, conditions, resources }: Statement): boolean {
  const isEverything = !resources?.negated && resources?.patterns.some(({ value }) => value.written === "*");
  return effect === "Deny" && conditions.length === 0 && isEverything === true;
}

export const isAdminsBoundary: (boundary: Policy) => boolean = cachedPer(({ statements }: Policy) =>
  ["pki:PutUser", "pki:PutRole"].some((action) => {
    const about = statements.filter(({ actions }) => actions.covers(action));
    return about.some(({ effect }) => effect === "Allow") && !about.some(deniesAlways);
  }),
);

/**
 * Who holds the sessions and certificates that this caller gets. The caller is among them if its boundary is
 * an admin's. Any other boundary ends where a role begins, as in AWS.
 */
export function holdersOfCredentials(config: Config, caller: Caller): readonly Holder[] {
  const { boundary } = caller.policies;
  return boundary && !isDevice(caller.context) && isAdminsBoundary(boundary)
    ? holdersOfEdits(config, caller)
    : caller.holders;
}

/** For storing: undefined if there are none. */
export function refsTo(holders: readonly Holder[]): HolderRef[] | undefined {
  return holders.length === 0 ? undefined : holders.map(({ ref }) => ref);
}
