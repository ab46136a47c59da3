import { conflict } from "../../common/errors.js";
import { canonicalJson } from "../../common/json.js";
import type { CallFacts } from "../../core/checks.js";
import type { ConfigEdit } from "../../core/edit.js";
import { holdersOfEdits } from "../../identity/caller-as-holder.js";
import {
  FORMER_ADMINS,
  HOLDS,
  type Holder,
  holderRefsOf,
  holdOn,
  resolveHolders,
} from "../../identity/holders.js";
import {
  ACCESS_KEYS,
  GROUPS,
  POLICIES,
  type PrincipalRecord,
  ROLES,
  requireEntry,
  USERS,
} from "../../identity/records.js";
import { isInTeam } from "../../identity/team.js";
import type { Config, Kind } from "../../store/config.js";

const PRINCIPALS: readonly Kind<PrincipalRecord>[] = [USERS, ROLES];
const HELD_KINDS: readonly Kind<unknown>[] = [...PRINCIPALS, GROUPS, POLICIES, ACCESS_KEYS];

/** Each is one more evaluation for every request. */
const MAX_HOLDERS = 16;

/** Notes who holds each entry that the edit saves, and keeps what is needed of a holder that it deletes. */
export function recordHolds({ caller }: CallFacts, edit: ConfigEdit): void {
  const holders = holdersOfEdits(edit.base, caller);
  for (const { kind: id, name, body } of edit.changes) {
    const kind = HELD_KINDS.find((each) => each.id === id);
    if (!kind) continue;
    if (body === null) {
      keepForHolds(edit, kind, name);
      release(edit, kind, name);
    } else if (holders.length > 0) {
      if (isNewContent(edit, kind, name)) hold(edit, `${id}/${name}`, holders);
    } else if (isTakenOver(edit, kind, name)) {
      release(edit, kind, name);
    }
  }
}

export function release(edit: ConfigEdit, kind: Kind<unknown>, name: string): void {
  if (holdOn(edit.config, kind, name)) edit.delete(HOLDS, `${kind.id}/${name}`);
}

/** The ARNs of those who hold an entry, apart from its `own` user; undefined if nobody does. */
export function heldBy(
  config: Config,
  kind: Kind<unknown>,
  name: string,
  own?: string,
): string[] | undefined {
  const arns = new Set(resolveHolders(config, holderRefsOf(config, kind, name)).map(({ arn }) => arn));
  if (own !== undefined) arns.delete(own);
  return arns.size > 0 ? [...arns] : undefined;
}

function hold(edit: ConfigEdit, name: string, holders: readonly Holder[]): void {
  if (holders.length > MAX_HOLDERS) {
    throw conflict(
      "too_many_holders",
      `An entry can have ${MAX_HOLDERS} holders; ask an admin without a boundary to release your user or role`,
    );
  }
  const { boundary, tags } = holders.at(-1) as Holder;
  edit.put(HOLDS, name, { holders: holders.map(({ ref }) => ref), team: { boundary, tags } });
}

/** Disabling a key or revoking a role's sessions reveals no secret and grants nothing, so the holders stay. */
function isNewContent({ base, config }: ConfigEdit, kind: Kind<unknown>, name: string): boolean {
  if (kind === ACCESS_KEYS) return !base.get(kind, name);
  const [before, after] = [base, config].map((each) => each.get(ROLES, name)?.body);
  const content = (body: unknown): string =>
    canonicalJson({ ...(body as object), sessionsValidAfter: null, revokedThroughVersion: null });
  return kind !== ROLES || !before || content(before) !== content(after);
}

/**
 * By an admin without a boundary. A user or role has parts that such an admin may never look at, such as a trust
 * policy, so it stays held until it leaves the team.
 */
function isTakenOver({ base, config }: ConfigEdit, kind: Kind<unknown>, name: string): boolean {
  const principals = PRINCIPALS.find((each) => each === kind);
  if (!principals) return kind !== ACCESS_KEYS;
  const [before, after] = [base.get(principals, name)?.body, requireEntry(config, principals, name).body];
  const holders = resolveHolders(base, holderRefsOf(base, kind, name));
  const isMember = (record?: PrincipalRecord): boolean => holders.some((holder) => isInTeam(holder, record));
  return after.boundary === undefined || (isMember(before) && !isMember(after));
}

/** Deleting an admin, and then its boundary, neither frees what it made nor stops it. */
function keepForHolds(edit: ConfigEdit, kind: Kind<unknown>, name: string): void {
  const { base } = edit;
  const principals = PRINCIPALS.find((each) => each === kind);
  const record = principals && base.get(principals, name)?.body;
  if (record?.boundary !== undefined) {
    const { id, boundary, tags } = record;
    const document = edit.config.get(POLICIES, boundary)
      ? undefined
      : base.get(POLICIES, boundary)?.body.document;
    edit.put(FORMER_ADMINS, id, { boundary, tags, document, holders: holderRefsOf(base, kind, name) });
  }
  if (kind !== POLICIES) return;
  for (const { name: id, body } of base.list(FORMER_ADMINS)) {
    if (body.boundary !== name || body.document !== undefined) continue;
    edit.put(FORMER_ADMINS, id, { ...body, document: base.get(POLICIES, name)?.body.document });
  }
}
