import type { Policy, PolicySet } from "../policy/index.js";
import { loadPolicy } from "../policy/stored.js";
import { type Config, cachedPer, defineKind, type Entry, type Kind } from "../store/config.js";
import { compiledPolicy, guardrailsOf, UNLIMITED } from "./policies.js";
import { POLICIES, type PrincipalRecord, ROLES, type Tags, USERS } from "./records.js";
import { overrideTags, type SessionFacts, type Subject, sessionSubject, userSubject } from "./subject.js";

/** Names an admin with a boundary: a user or, with `session`, one session of a role. */
export interface HolderRef {
  name: string;
  id: string;
  session?: SessionFacts | undefined;
}

/** All that decides which team someone is in. */
export interface Standing {
  boundary?: string | undefined;
  tags: Tags;
}

/** Kept beside an entry that an admin with a boundary saved. */
export interface HoldRecord {
  /** Those who held that admin, then the admin itself. */
  holders: HolderRef[];
  /** The admin's, when it saved the entry. */
  team: Standing;
}

/** What is left of a deleted user or role that had a boundary, since what it made stays held. */
export interface FormerAdminRecord extends Standing {
  boundary: string;
  /** The boundary's last document, once that policy is deleted too. */
  document?: unknown;
  holders: HolderRef[];
}

/** Named `KIND/NAME`, after the entry. */
export const HOLDS: Kind<HoldRecord> = defineKind("hold");
/** Named by the id of the user or role. */
export const FORMER_ADMINS: Kind<FormerAdminRecord> = defineKind("formerAdmin", "former admin");

/** An admin whose limits a request must also pass. Its own identity policies do not count. */
export interface Holder extends Subject, Standing {
  readonly ref: HolderRef;
  readonly boundary: string;
  readonly policies: PolicySet;
}

export function holdOn(
  config: Config,
  kind: Pick<Kind<unknown>, "id">,
  name: string,
): HoldRecord | undefined {
  return config.get(HOLDS, `${kind.id}/${name}`)?.body;
}

export function holderRefsOf(config: Config, kind: Kind<unknown>, name: string): HolderRef[] {
  return holdOn(config, kind, name)?.holders ?? [];
}

/** Denies everything, for a holder that nothing is known of. */
const UNKNOWN_BOUNDARY = loadPolicy(undefined, { name: "unknown" });

const lastBoundaryOf = cachedPer(({ body }: Entry<FormerAdminRecord>) =>
  loadPolicy(body.document, { name: body.boundary }),
);

interface Admin extends Standing {
  limit?: Policy | undefined;
  holders: HolderRef[];
}

/** The admin as it is now or, once deleted, as it last was. */
function findAdmin(config: Config, { name, id, session }: HolderRef): Admin {
  const kind: Kind<PrincipalRecord> = session ? ROLES : USERS;
  const record = config.get(kind, name)?.body;
  if (record?.id === id) return { ...record, holders: holderRefsOf(config, kind, name) };

  const former = config.get(FORMER_ADMINS, id);
  // It had no boundary when it was deleted.
  if (!former) return { tags: {}, holders: [] };
  return { ...former.body, limit: former.body.document === undefined ? undefined : lastBoundaryOf(former) };
}

function toHolder(config: Config, ref: HolderRef, { boundary, tags, limit }: Admin): Holder | undefined {
  if (boundary === undefined) return undefined;
  const { name, id, session } = ref;
  const stored = config.get(POLICIES, boundary);
  return {
    ...(session
      ? sessionSubject(config, { ...session, role: name }, { id, tags })
      : userSubject(config, name, { id, tags })),
    ref,
    boundary,
    tags: overrideTags(tags, session?.tags ?? {}),
    policies: {
      guardrails: guardrailsOf(config),
      identity: UNLIMITED,
      boundary: limit ?? (stored ? compiledPolicy(stored) : UNKNOWN_BOUNDARY),
    },
  };
}

/** Undefined if that admin has no boundary any more. */
export function resolveHolder(config: Config, ref: HolderRef): Holder | undefined {
  return toHolder(config, ref, findAdmin(config, ref));
}

/** These admins and whoever holds them in turn, as far as they still have a boundary. */
export function resolveHolders(config: Config, refs: readonly HolderRef[]): Holder[] {
  const found = new Map<string, Holder | undefined>();
  const visit = (ref: HolderRef): void => {
    const key = JSON.stringify([ref.id, ref.session]);
    if (found.has(key)) return;
    const admin = findAdmin(config, ref);
    found.set(key, toHolder(config, ref, admin));
    admin.holders.forEach(visit);
  };
  refs.forEach(visit);
  return [...found.values()].filter((holder) => holder !== undefined);
}
