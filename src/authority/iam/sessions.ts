import { Buffer } from "node:buffer";
import type { Input, Output } from "../../api/endpoint.js";
import type { roleEndpoints } from "../../api/iam/roles.js";
import { badInput, forbidden, quote } from "../../common/errors.js";
import { floorToSecond, formatTime, SECOND } from "../../common/time.js";
import type { Call, Grant } from "../../core/call.js";
import { type Access, AccessDenied, holderQuestion, joinKeys } from "../../core/judge.js";
import type { SessionIdentity } from "../../identity/caller.js";
import { holdersOfCredentials, refsTo } from "../../identity/caller-as-holder.js";
import type { Holder } from "../../identity/holders.js";
import { iamArn, POLICIES, type RoleRecord, type Tags } from "../../identity/records.js";
import { createSessionCredentials } from "../../identity/session-token.js";
import { sessionArn } from "../../identity/subject.js";
import { isInTeam } from "../../identity/team.js";
import {
  type Action,
  compilePolicy,
  evaluate,
  type RequestContext,
  type StatementRef,
} from "../../policy/index.js";
import type { Config } from "../../store/config.js";
import { requestTagKeys } from "./principals.js";
import { roleResource } from "./roles.js";

type Api = typeof roleEndpoints;
export type SessionView = Output<Api["assumeRole"]>;

const DEFAULT_SECONDS = 3600;
const MAX_CHAINED_SECONDS = 3600;
const MAX_POLICY_LENGTH = 2048;
/** A session travels in a header, and proxies commonly stop at 8 KiB for one. */
const MAX_SESSION_BYTES = 5000;
/** What the largest session comes to, with its keys, once it is sealed and encoded. */
export const MAX_SESSION_TOKEN_BYTES = 6900;

export interface SessionRequest
  extends Pick<
    Input<Api["assumeRole"]>,
    "sessionName" | "durationSeconds" | "policy" | "policies" | "minimumSessionTokenSize"
  > {
  /** The role's name or ARN. */
  name: string;
}

/** What one way of assuming a role adds to the request. */
interface Terms {
  action: Action;
  /** Tags that the caller chose or inherited. They need sts:TagSession. */
  passedTags: Tags;
  /** Tags that an admin's mapping took from the credential. */
  vouchedTags?: Tags;
  transitiveTagKeys: string[];
  sourceIdentity: string | undefined;
  /** It shortens the session, whatever was asked for. */
  maxSeconds?: number | undefined;
  /** Keys for this decision, and keys that stay with the session. */
  requestKeys: RequestContext;
  sessionKeys?: RequestContext;
}

/** The first of these tag names that `tags` has too, in any case. */
export function sharedTagName(names: readonly string[], tags: Tags): string | undefined {
  const taken = new Set(Object.keys(tags).map((name) => name.toLowerCase()));
  return names.find((name) => taken.has(name.toLowerCase()));
}

/** A denial never quotes the trust policy, which holds external ids and the names of others' workloads. */
function authorizeOnRole(call: Call, access: Access): Grant {
  const verdict = call.decide(access);
  if (verdict.decision.decision === "allowed") return call.enforce(access, verdict);

  const { identity, arn } = call.caller;
  if (identity.type !== "federated" && verdict.decision.layer !== "resource") {
    const decision = call.disclose(access, verdict.decision);
    const isOwn = ({ layer }: StatementRef): boolean => layer !== "resource";
    throw new AccessDenied(call.caller, access, {
      ...decision,
      statements: decision.statements.filter(isOwn),
      nearMisses: decision.nearMisses.filter(isOwn),
    });
  }
  const who = identity.type === "federated" ? `The subject ${quote(identity.subject, 512)} of ${arn}` : arn;
  const layer = verdict.decision.layer === "guardrail" ? "guardrail" : "resource";
  const { holder } = verdict.decision;
  const distrust = holder
    ? `These credentials are held by ${holder}, whom the role's trust policy does not allow`
    : "The role's trust policy does not allow it, or there is no such role";
  const why = layer === "guardrail" ? "A guardrail denies it" : distrust;
  throw forbidden(
    "access_denied",
    `${who} is not authorized to perform ${access.action} on ${access.resource.arn}. ` +
      `${why}; the audit log has the reason under this request's id.`,
    { extra: { decision: "implicitDeny", layer, holder, statements: [], nearMisses: [] } },
  );
}

/** A role of no team of theirs, whose trust policy names a holder, is a deliberate way past that holder's boundary. */
function holdersOfSession({ config, caller, originKeys }: Call, access: Access): Holder[] {
  const { resource } = access;
  return holdersOfCredentials(config, caller).filter((holder) => {
    if (!resource.policy || isInTeam(holder, resource.standing)) return true;
    const { request } = holderQuestion(holder, caller, {
      ...access,
      context: joinKeys(originKeys, access.context),
    });
    const statements = resource.policy.statements.filter(({ principals }) =>
      principals?.entries.some(({ value }) => value === holder.arn),
    );
    return (
      evaluate({ identity: [], resource: { ...resource.policy, statements } }, request).decision !== "allowed"
    );
  });
}

function sessionSeconds(call: Call, role: RoleRecord, asked: number | undefined): number {
  const isChained = call.caller.identity.type === "session";
  const most = Math.min(role.maxSessionSeconds, isChained ? MAX_CHAINED_SECONDS : Number.POSITIVE_INFINITY);
  if (asked === undefined) return Math.min(DEFAULT_SECONDS, most);
  if (asked <= most) return asked;
  const limit =
    most < role.maxSessionSeconds ? "A session made by another session" : "A session of this role";
  throw badInput("session_too_long", `${limit} lasts at most ${most} seconds`, { field: "durationSeconds" });
}

/** Checks the session policies, and gives the names of the saved ones. */
function checkSessionPolicies(config: Config, { policy, policies }: SessionRequest): string[] {
  if (policy !== undefined) {
    if (JSON.stringify(policy).length > MAX_POLICY_LENGTH) {
      const detail = `A session policy may have ${MAX_POLICY_LENGTH} characters; save it, and pass its name`;
      throw badInput("session_too_large", detail, { field: "policy" });
    }
    compilePolicy(policy, { name: "session", strict: true });
  }
  const prefix = iamArn(config, "policy", "");
  return policies.map((reference) => {
    const name = reference.startsWith(prefix) ? reference.slice(prefix.length) : reference;
    if (config.get(POLICIES, name)) return name;
    // No similar names are offered: this caller may have no right to list policies.
    throw badInput("reference_unknown", `There is no policy ${quote(reference)}`, { field: "policies" });
  });
}

/** The one way to temporary credentials. */
export async function startSession(call: Call, request: SessionRequest, terms: Terms): Promise<SessionView> {
  const { passedTags, transitiveTagKeys, sourceIdentity } = terms;
  const stray = transitiveTagKeys.find((name) => sharedTagName([name], passedTags) === undefined);
  if (stray !== undefined) {
    const detail = `The transitive tag ${quote(stray)} is not among the session's tags`;
    throw badInput("invalid_request", detail, { field: "transitiveTagKeys" });
  }

  const tags = { ...passedTags, ...terms.vouchedTags };
  const resource = roleResource(call.config, request.name);
  const context: RequestContext = {
    ...terms.requestKeys,
    ...requestTagKeys(tags),
    "sts:RoleSessionName": request.sessionName,
    "sts:TransitiveTagKeys": transitiveTagKeys,
    ...(sourceIdentity !== undefined && { "sts:SourceIdentity": sourceIdentity }),
  };
  const authorize = (action: Action): Grant => authorizeOnRole(call, { action, resource, context });
  const grant = authorize(terms.action);
  if (Object.keys(passedTags).length > 0) authorize("sts:TagSession");
  if (sourceIdentity !== undefined) authorize("sts:SetSourceIdentity");
  const { role } = resource;
  if (!role) throw new Error("A missing role was allowed");

  const seconds = Math.min(
    sessionSeconds(call, role.body, request.durationSeconds),
    terms.maxSeconds ?? Infinity,
  );
  const identity: SessionIdentity = {
    type: "session",
    role: role.name,
    roleId: role.body.id,
    roleVersion: role.version,
    sessionName: request.sessionName,
    issuedAt: call.now.toISOString(),
    tags,
    transitiveTagKeys,
    sourceIdentity,
    policy: request.policy,
    policyNames: checkSessionPolicies(call.config, request),
    revision: request.policies.length > 0 ? call.config.revision : undefined,
    context: terms.sessionKeys,
    holders: refsTo(holdersOfSession(call, { action: terms.action, resource, context })),
  };
  if (Buffer.byteLength(JSON.stringify(identity)) > MAX_SESSION_BYTES) {
    throw badInput(
      "session_too_large",
      `A session's policies and tags must fit in ${MAX_SESSION_BYTES} bytes`,
    );
  }

  const end = floorToSecond(new Date(call.now.getTime() + seconds * SECOND));
  const credentials = await createSessionCredentials(call.gateway, identity, {
    expiresAt: end,
    minimumSize: request.minimumSessionTokenSize,
  });
  const session = { arn: sessionArn(call.config, identity), expiresAt: formatTime(end) };
  grant.event.detail.session = { ...session, accessKeyId: credentials.accessKeyId };
  const assumedRoleId = `${role.body.id}:${request.sessionName}`;
  return { ...credentials, ...session, assumedRoleId, tags, sourceIdentity };
}

export function assumeRole(call: Call, input: Input<Api["assumeRole"]>): Promise<SessionView> {
  const { identity } = call.caller;
  const parent: Partial<SessionIdentity> = identity.type === "session" ? identity : {};
  const inheritedKeys = parent.transitiveTagKeys ?? [];
  const inherited = Object.fromEntries(
    Object.entries(parent.tags ?? {}).filter(([name]) =>
      inheritedKeys.some((key) => key.toLowerCase() === name.toLowerCase()),
    ),
  );
  const overridden = sharedTagName(Object.keys(input.tags), inherited);
  if (overridden !== undefined) {
    const detail = `The tag ${quote(overridden)} is inherited from your session, and cannot be set again`;
    throw badInput("invalid_request", detail, { field: "tags" });
  }
  const sourceIdentity = parent.sourceIdentity ?? input.sourceIdentity;
  if ((input.sourceIdentity ?? sourceIdentity) !== sourceIdentity) {
    throw badInput("invalid_request", "A session's source identity cannot change", {
      field: "sourceIdentity",
    });
  }
  return startSession(call, input, {
    action: "sts:AssumeRole",
    passedTags: { ...input.tags, ...inherited },
    transitiveTagKeys: [...new Set([...inheritedKeys, ...input.transitiveTagKeys])],
    sourceIdentity,
    requestKeys: input.externalId === undefined ? {} : { "sts:ExternalId": input.externalId },
  });
}
