import { type GatewayError, unauthenticated } from "../common/errors.js";
import type { Policy, PolicySet } from "../policy/index.js";
import { loadPolicy } from "../policy/stored.js";
import { type Config, cachedPer } from "../store/config.js";
import { type Holder, type HolderRef, holderRefsOf, resolveHolders } from "./holders.js";
import { guardrailsOf, namedPolicies, UNLIMITED } from "./policies.js";
import {
  ACCESS_KEYS,
  type AccessKeyRecord,
  GROUPS,
  gatewayRecord,
  POLICIES,
  type PrincipalRecord,
  ROLES,
  type RoleRecord,
  requireEntry,
  USERS,
} from "./records.js";
import { type SessionFacts, type Subject, sessionSubject, userSubject } from "./subject.js";

export interface UserIdentity {
  type: "user";
  name: string;
  /** The key the user proved. Without it, as in a simulation, no key is checked. */
  accessKeyId?: string | undefined;
}

export interface SessionIdentity extends SessionFacts {
  type: "session";
  role: string;
  roleId: string;
  /** Of the role's entry when the session began. */
  roleVersion?: number | undefined;
  transitiveTagKeys?: string[] | undefined;
  /** Session policies: one document, and names of saved policies. */
  policy?: unknown;
  policyNames?: string[] | undefined;
  /** Of the configuration in which those names were looked up. */
  revision?: number | undefined;
  /** Those who held the credential that began it. */
  holders?: HolderRef[] | undefined;
}

/** Someone a registered issuer vouches for. They hold no policy, and can only ask for a role. */
export interface FederatedIdentity {
  type: "federated";
  providerArn: string;
  subject: string;
}

/** The gateway acting for itself, as when it renews its TLS certificate. No credential leads to it. */
export interface SystemIdentity {
  type: "system";
}

/** Who is calling, as plain data with no secret in it. Audit events keep it, so a request can be judged again. */
export type Identity = UserIdentity | SessionIdentity | FederatedIdentity | SystemIdentity;

/** An identity with the policies and policy keys that one configuration gives it. */
export interface Caller extends Subject {
  readonly identity: Identity;
  readonly policies: PolicySet;
  /** The admins with a boundary who made or changed this credential, or what it came from. */
  readonly holders: readonly Holder[];
  /** The user or role, if it is one. */
  readonly record?: PrincipalRecord;
}

export function credentialsRefused(reason: string): GatewayError {
  return unauthenticated("credentials_invalid", reason);
}

function policySet(config: Config, record: PrincipalRecord, names: readonly string[]): PolicySet {
  const [boundary] = namedPolicies(config, record.boundary === undefined ? [] : [record.boundary]);
  return { guardrails: guardrailsOf(config), identity: namedPolicies(config, names), boundary };
}

/** Callers by user and key or by session, and policy sets by role name: built once for each configuration. */
const cacheOf = cachedPer((_config: Config) => ({
  users: new Map<string, Omit<Caller, "identity">>(),
  roles: new Map<string, PolicySet>(),
  sessions: new WeakMap<SessionIdentity, Caller>(),
}));

/** Throws a 401 if the identity is no longer good: its key was disabled, or its user or role removed. */
export function resolveCaller(config: Config, identity: Identity, now: Date): Caller {
  switch (identity.type) {
    case "user":
      return userCaller(config, identity, now);
    case "session":
      return sessionCaller(config, identity);
    case "federated":
      return {
        identity,
        arn: identity.providerArn,
        principal: { type: "Federated", arn: identity.providerArn },
        policies: { guardrails: guardrailsOf(config), identity: [] },
        context: {},
        holders: [],
      };
    case "system":
      return systemCaller(config);
  }
}

/** Why a key cannot be used, if it cannot. */
export function keyProblem(key: AccessKeyRecord, now: Date): string | undefined {
  if (key.status !== "active") return "is disabled";
  return key.expiresAt !== undefined && new Date(key.expiresAt) <= now ? "has expired" : undefined;
}

function userCaller(config: Config, identity: UserIdentity, now: Date): Caller {
  if (identity.accessKeyId !== undefined) {
    const key = config.get(ACCESS_KEYS, identity.accessKeyId)?.body;
    const problem = key?.user === identity.name ? keyProblem(key, now) : "was deleted";
    if (problem) throw credentialsRefused(`The access key ${identity.accessKeyId} ${problem}`);
  }
  const { users } = cacheOf(config);
  const id = identity.accessKeyId ?? `user/${identity.name}`;
  const user = users.get(id) ?? buildUser(config, identity);
  users.set(id, user);
  return { identity, ...user };
}

function buildUser(config: Config, { name, accessKeyId }: UserIdentity): Omit<Caller, "identity"> {
  const record = config.get(USERS, name)?.body;
  if (!record) throw credentialsRefused("The user was deleted");
  const fromGroups = record.groups.flatMap((group) => requireEntry(config, GROUPS, group).body.policies);
  const holders = resolveHolders(config, [
    ...holderRefsOf(config, USERS, name),
    ...(accessKeyId === undefined ? [] : holderRefsOf(config, ACCESS_KEYS, accessKeyId)),
  ]);
  return {
    ...userSubject(config, name, record),
    record,
    policies: policySet(config, record, [...record.policies, ...fromGroups]),
    holders: holders.filter(({ ref }) => ref.id !== record.id),
  };
}

function isRevoked({ roleVersion, issuedAt }: SessionIdentity, role: RoleRecord): boolean {
  if (roleVersion !== undefined) return roleVersion <= (role.revokedThroughVersion ?? 0);
  return role.sessionsValidAfter !== undefined && new Date(issuedAt) < new Date(role.sessionsValidAfter);
}

function sessionCaller(config: Config, identity: SessionIdentity): Caller {
  const { sessions } = cacheOf(config);
  const caller = sessions.get(identity) ?? buildSession(config, identity);
  sessions.set(identity, caller);
  return caller;
}

function buildSession(config: Config, identity: SessionIdentity): Caller {
  const record = config.get(ROLES, identity.role)?.body;
  if (record?.id !== identity.roleId) throw credentialsRefused("The session's role was deleted");
  if (isRevoked(identity, record))
    throw credentialsRefused("The role's sessions were revoked; assume it again");
  const { roles } = cacheOf(config);
  const rolePolicies = roles.get(identity.role) ?? policySet(config, record, record.policies);
  roles.set(identity.role, rolePolicies);

  return {
    ...sessionSubject(config, identity, record),
    identity,
    record,
    policies: { ...rolePolicies, session: sessionPolicies(config, identity) },
    holders: resolveHolders(config, [
      ...(identity.holders ?? []),
      ...holderRefsOf(config, ROLES, identity.role),
      // Or an admin could widen a stranger's session that one of its policies narrows.
      ...(identity.policyNames ?? []).flatMap((name) => holderRefsOf(config, POLICIES, name)),
    ]),
  };
}

const inlinePolicy = cachedPer((identity: SessionIdentity) =>
  loadPolicy(identity.policy, { name: "session" }),
);

function sessionPolicies(config: Config, identity: SessionIdentity): Policy[] | undefined {
  const names = identity.policyNames ?? [];
  if (identity.policy === undefined && names.length === 0) return undefined;
  const wasDeleted = (name: string): boolean => {
    const record = config.get(POLICIES, name)?.body;
    return !record || (record.createdAfter ?? 0) >= (identity.revision ?? Infinity);
  };
  if (names.some(wasDeleted)) throw credentialsRefused("A policy of the session was deleted");
  return [
    ...namedPolicies(config, names),
    ...(identity.policy === undefined ? [] : [inlinePolicy(identity)]),
  ];
}

// Guardrails bind callers. They do not bind the gateway's own upkeep, or they could stop OCSP or TLS unnoticed.
function systemCaller(config: Config): Caller {
  const arn = "certgate";
  const principal = { type: "AWS", account: gatewayRecord(config).account, arn } as const;
  return {
    identity: { type: "system" },
    arn,
    principal,
    policies: { identity: UNLIMITED },
    context: {},
    holders: [],
  };
}
