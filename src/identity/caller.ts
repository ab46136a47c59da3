import { type GatewayError, unauthenticated } from "../common/errors.js";
import {
  compilePolicy,
  type Policy,
  type PolicySet,
  type RequestContext,
  type RequestPrincipal,
} from "../policy/index.js";
import { loadPolicy } from "../policy/stored.js";
import { type Config, cachedPer, type Entry } from "../store/config.js";
import {
  ACCESS_KEYS,
  type AccessKeyRecord,
  GROUPS,
  GUARDRAILS,
  gatewayRecord,
  iamArn,
  POLICIES,
  type PolicyRecord,
  type PrincipalRecord,
  ROLES,
  type RoleRecord,
  requireEntry,
  SINGLETON,
  type Tags,
  tagKeys,
  USERS,
} from "./records.js";

export interface UserIdentity {
  type: "user";
  name: string;
  /** The key the user proved. Without it, as in a simulation, no key is checked. */
  accessKeyId?: string | undefined;
}

export interface SessionIdentity {
  type: "session";
  role: string;
  roleId: string;
  /** Of the role's entry when the session began. */
  roleVersion?: number | undefined;
  sessionName: string;
  /** RFC 3339. */
  issuedAt: string;
  tags?: Tags | undefined;
  transitiveTagKeys?: string[] | undefined;
  sourceIdentity?: string | undefined;
  /** Session policies: one document, and names of saved policies. */
  policy?: unknown;
  policyNames?: string[] | undefined;
  /** Of the configuration in which those names were looked up. */
  revision?: number | undefined;
  /** Further policy keys that the credential vouches for, such as the fields of a client certificate. */
  context?: RequestContext | undefined;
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
export interface Caller {
  readonly identity: Identity;
  /** Who the records name: the user's ARN, or the role's for a session. */
  readonly arn: string;
  readonly principal: RequestPrincipal;
  readonly policies: PolicySet;
  readonly context: RequestContext;
  /** The user or role, if it is one. */
  readonly record?: PrincipalRecord;
}

export function credentialsRefused(reason: string): GatewayError {
  return unauthenticated("credentials_invalid", reason);
}

export const compiledPolicy: (entry: Entry<PolicyRecord>) => Policy = cachedPer(({ name, version, body }) =>
  loadPolicy(body.document, { name, version }),
);

// A missing policy is an error: leaving out a Deny could allow something.
function namedPolicies(config: Config, names: readonly string[]): Policy[] {
  return [...new Set(names)].map((name) => compiledPolicy(requireEntry(config, POLICIES, name)));
}

const guardrailsOf = cachedPer((config: Config) =>
  namedPolicies(config, config.get(GUARDRAILS, SINGLETON)?.body.policies ?? []),
);

function policySet(config: Config, record: PrincipalRecord, names: readonly string[]): PolicySet {
  const [boundary] = namedPolicies(config, record.boundary === undefined ? [] : [record.boundary]);
  return { guardrails: guardrailsOf(config), identity: namedPolicies(config, names), boundary };
}

/** Callers by user name or session, and policy sets by role name: built once for each configuration. */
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
  const user = users.get(identity.name) ?? buildUser(config, identity.name);
  users.set(identity.name, user);
  return { identity, ...user };
}

function buildUser(config: Config, name: string): Omit<Caller, "identity"> {
  const record = config.get(USERS, name)?.body;
  if (!record) throw credentialsRefused("The user was deleted");
  const { account } = gatewayRecord(config);
  const arn = iamArn(config, "user", name);
  const fromGroups = record.groups.flatMap((group) => requireEntry(config, GROUPS, group).body.policies);
  return {
    arn,
    record,
    principal: { type: "AWS", account, arn },
    policies: policySet(config, record, [...record.policies, ...fromGroups]),
    context: {
      "aws:username": name,
      "aws:userid": record.id,
      "aws:PrincipalArn": arn,
      "aws:PrincipalAccount": account,
      "aws:PrincipalType": "User",
      ...tagKeys("aws:PrincipalTag", record.tags),
    },
  };
}

export function sessionArn(config: Config, { role, sessionName }: SessionIdentity): string {
  return `arn:aws:sts::${gatewayRecord(config).account}:assumed-role/${role}/${sessionName}`;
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

  const { account } = gatewayRecord(config);
  const arn = iamArn(config, "role", identity.role);
  return {
    identity,
    arn,
    record,
    principal: { type: "AWS", account, arn, sessionArn: sessionArn(config, identity) },
    policies: { ...rolePolicies, session: sessionPolicies(config, identity) },
    context: {
      ...identity.context,
      "aws:userid": `${record.id}:${identity.sessionName}`,
      "aws:PrincipalArn": arn,
      "aws:PrincipalAccount": account,
      "aws:PrincipalType": "AssumedRole",
      "aws:TokenIssueTime": identity.issuedAt,
      ...(identity.sourceIdentity !== undefined && { "aws:SourceIdentity": identity.sourceIdentity }),
      ...tagKeys("aws:PrincipalTag", overrideTags(record.tags, identity.tags ?? {})),
    },
  };
}

/** Tag names ignore case, so a session's `Team` replaces its role's `team`. */
export function overrideTags(base: Tags, overrides: Tags): Tags {
  const overridden = new Set(Object.keys(overrides).map((key) => key.toLowerCase()));
  const kept = Object.entries(base).filter(([key]) => !overridden.has(key.toLowerCase()));
  return { ...Object.fromEntries(kept), ...overrides };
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

export const ALLOW_EVERYTHING = {
  Version: "2012-10-17",
  Statement: [{ Sid: "Everything", Effect: "Allow", Action: "*", Resource: "*" }],
} as const;

const SYSTEM_POLICIES: PolicySet = { identity: [compilePolicy(ALLOW_EVERYTHING, { name: "system" })] };

// Guardrails bind callers. They do not bind the gateway's own upkeep, or they could stop OCSP or TLS unnoticed.
function systemCaller(config: Config): Caller {
  const arn = "certgate";
  const principal = { type: "AWS", account: gatewayRecord(config).account, arn } as const;
  return { identity: { type: "system" }, arn, principal, policies: SYSTEM_POLICIES, context: {} };
}
