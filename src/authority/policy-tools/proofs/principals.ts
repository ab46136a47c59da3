import {
  type Access,
  callerQuestion,
  holderQuestion,
  type Question,
  type Resource,
} from "../../../core/judge.js";
import type { Caller } from "../../../identity/caller.js";
import { PROVIDERS } from "../../../identity/oidc/provider.js";
import { policiesIn } from "../../../identity/policies.js";
import { keysReadBy } from "../../../identity/policy-keys.js";
import { ROLES, type RoleRecord, USERS } from "../../../identity/records.js";
import { keyInfo } from "../../../policy/catalogue/keys.js";
import { type Action, canonicalKey, isKeyOf, type RequestContext } from "../../../policy/index.js";
import type { Side } from "../../../policy/proof/index.js";
import type { Config, Entry } from "../../../store/config.js";
import { providersOf, trustPolicyOf } from "../../iam/trust-policies.js";
import { imaginedCaller, splitReference } from "../what-if.js";

/** A user, or all the sessions that a role could have. */
export interface Principal {
  /** `user/NAME` or `role/NAME`. */
  reference: string;
  caller: Caller;
  /** Whether its sessions can differ in this key. */
  chooses(key: string): boolean;
}

const TAG = "aws:principaltag/";

/** A key that is not in the catalogue can only be a token's claim. */
export function describesCaller(key: string): boolean {
  return isKeyOf(["caller", "clientCertificate"], key) || !keyInfo(key);
}

function choicesOf(config: Config, role: Entry<RoleRecord>): Principal["chooses"] {
  const trusts = (action: Action): boolean =>
    trustPolicyOf(role).statements.some(
      ({ effect, actions }) => effect === "Allow" && actions.covers(action),
    );
  const providers = providersOf(config, role);
  const mappedTags = providers
    .flatMap((name) => Object.keys(config.get(PROVIDERS, name)?.body.claimTags ?? {}))
    .map((tag) => TAG + tag.toLowerCase());
  return (key) => {
    if (key.startsWith(TAG)) return trusts("sts:TagSession") || mappedTags.includes(key);
    if (key === "aws:sourceidentity") return trusts("sts:SetSourceIdentity");
    if (isKeyOf(["clientCertificate"], key)) return trusts("pki:AssumeRoleWithCertificate");
    if (!keyInfo(key)) return providers.some((name) => key.startsWith(`${name.toLowerCase()}:`));
    return key === "aws:userid" || key === "aws:tokenissuetime";
  };
}

export function principalOf(config: Config, reference: string, now: Date, sessionName?: string): Principal {
  const caller = imaginedCaller(config, reference, now, { sessionName });
  const role = caller.identity.type === "session" ? config.get(ROLES, caller.identity.role) : undefined;
  return { reference, caller, chooses: role ? choicesOf(config, role) : () => false };
}

/** `role/NAME` and `user/NAME`, sorted. */
export function referencesIn(config: Config): string[] {
  return [...config.list(ROLES), ...config.list(USERS)].map(({ kind, name }) => `${kind}/${name}`);
}

export function isIn(config: Config, reference: string): boolean {
  const { type, name } = splitReference(reference);
  return config.get<object>(type === USERS.id ? USERS : ROLES, name) !== undefined;
}

/** The principal itself and, of a role, each session that the resource's policy names and so may treat otherwise. */
export function guisesAt(config: Config, principal: Principal, { policy }: Resource, now: Date): Principal[] {
  const { principal: who } = principal.caller;
  const own = who.type === "AWS" ? who.sessionArn : undefined;
  if (!policy || own === undefined) return [principal];
  const prefix = own.slice(0, own.lastIndexOf("/") + 1);
  const named = policy.statements
    .flatMap(({ principals }) => principals?.entries ?? [])
    .map(({ value }) => value);
  const names = new Set(named.filter((arn) => arn.startsWith(prefix)).map((arn) => arn.slice(prefix.length)));
  // And one that it does not name.
  let other = "session";
  while (names.has(other)) other += "-2";
  return [other, ...names].map((name) => principalOf(config, principal.reference, now, name));
}

function sideOf(
  { policies, request }: Question,
  isOwn: (key: string) => boolean,
  isFree: Principal["chooses"],
): Side {
  const fixed = Object.entries(request.context).filter(([name]) => !isFree(canonicalKey(name)));
  const context: RequestContext = Object.fromEntries(fixed);
  return {
    policies,
    principal: request.principal,
    alias: request.alias,
    context,
    isKnown: (key) => isOwn(key) && !isFree(key),
  };
}

const ANYWHERE: Resource = { arn: "*" };

/** The evaluations that `judge` makes for this principal, its own first. Without a resource, its keys are left open. */
export function sidesOf({ caller, chooses }: Principal, resource?: Resource): Side[] {
  const access: Access = { action: "sts:GetCallerIdentity", resource: resource ?? ANYWHERE };
  const isOwn = (key: string): boolean =>
    describesCaller(key) || (resource !== undefined && isKeyOf(["ca", "resourceTags"], key));
  // A holder would see just one of a role's many ids. Leaving it out can only widen what is searched.
  const holders = caller.holders.filter(
    ({ policies }) => !chooses("aws:userid") || !keysReadBy(policiesIn(policies)).has("aws:userid"),
  );
  return [
    sideOf(callerQuestion(caller, access), isOwn, chooses),
    ...holders.map((holder) => sideOf(holderQuestion(holder, caller, access), isOwn, () => false)),
  ];
}
