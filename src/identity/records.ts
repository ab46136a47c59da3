import { notFound, quote } from "../common/errors.js";
import { type Config, defineKind, type Entry, type Kind } from "../store/config.js";

export type Tags = Record<string, string>;

export interface GatewayRecord {
  account: string;
  region: string;
  defaultCaId: string;
}

export interface PolicyRecord {
  document: unknown;
  /** The last revision without it. A session from before then named another policy, since deleted. */
  createdAfter?: number | undefined;
}

/** What users and roles have in common. Policies and the boundary are named. */
export interface PrincipalRecord {
  /** Made anew when a name is reused, so that credentials of a deleted principal stay dead. */
  id: string;
  policies: string[];
  boundary?: string | undefined;
  tags: Tags;
}

export interface UserRecord extends PrincipalRecord {
  groups: string[];
}

export interface RoleRecord extends PrincipalRecord {
  trustPolicy: unknown;
  maxSessionSeconds: number;
  /** Sessions that began before this RFC 3339 time are refused. */
  sessionsValidAfter?: string | undefined;
  /** The same for sessions that know their role's version, which does not depend on any instance's clock. */
  revokedThroughVersion?: number | undefined;
}

export interface GroupRecord {
  policies: string[];
}

export interface AccessKeyRecord {
  user: string;
  /** SHA-256 of the bearer token, in hex. The secret access key is sealed, since SigV4 needs it back. */
  tokenHash: string;
  status: "active" | "disabled";
  createdAt: string;
  expiresAt?: string | undefined;
}

/** The entry name of kinds that have only one. */
export const SINGLETON = "gateway";

export const GATEWAY: Kind<GatewayRecord> = defineKind("gateway");
export const GUARDRAILS: Kind<{ policies: string[] }> = defineKind("guardrails");
export const POLICIES: Kind<PolicyRecord> = defineKind("policy");
/** Named by the ARN of the resource. */
export const RESOURCE_POLICIES: Kind<PolicyRecord> = defineKind("resourcePolicy", "resource policy");
export const USERS: Kind<UserRecord> = defineKind("user");
export const GROUPS: Kind<GroupRecord> = defineKind("group");
export const ROLES: Kind<RoleRecord> = defineKind("role");
/** Named by access key id. */
export const ACCESS_KEYS: Kind<AccessKeyRecord> = defineKind("accessKey", "access key");

export function gatewayRecord(config: Config): GatewayRecord {
  return requireEntry(config, GATEWAY, SINGLETON).body;
}

export function requireEntry<Body>(config: Config, kind: Kind<Body>, name: string): Entry<Body> {
  const entry = config.get(kind, name);
  if (entry) return entry;
  throw notFound(
    `${kind.label.toLowerCase().replaceAll(" ", "_")}_not_found`,
    `There is no ${kind.label} ${quote(name)}`,
  );
}

export function iamArn(
  config: Config,
  type: "user" | "group" | "role" | "policy" | "oidc-provider",
  name: string,
): string {
  return `arn:aws:iam::${gatewayRecord(config).account}:${type}/${name}`;
}

export function pkiArn(
  config: Config,
  type: "network" | "limit" | "batch" | "est-label",
  name: string,
): string {
  const { region, account } = gatewayRecord(config);
  return `arn:aws:pki:${region}:${account}:${type}/${name}`;
}

export function tagKeys(
  prefix: "aws:PrincipalTag" | "aws:ResourceTag" | "aws:RequestTag",
  tags: Tags,
): Record<string, string> {
  return Object.fromEntries(Object.entries(tags).map(([key, value]) => [`${prefix}/${key}`, value]));
}
