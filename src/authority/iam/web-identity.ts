import type { Output } from "../../api/endpoint.js";
import type { roleEndpoints } from "../../api/iam/roles.js";
import { badInput, quote } from "../../common/errors.js";
import type { Call, Origin } from "../../core/call.js";
import type { Gateway } from "../../core/gateway.js";
import { runCall } from "../../core/run.js";
import type { Credentials } from "../../identity/credentials.js";
import {
  claimKeys,
  claimRejected,
  mappedTags,
  passedByIssuer,
  subjectKeys,
} from "../../identity/oidc/claims.js";
import { ProviderKeys } from "../../identity/oidc/key-cache.js";
import { sessionLimits } from "../../identity/oidc/session-limits.js";
import { type VerifiedToken, verifyToken } from "../../identity/oidc/token.js";
import { keysReadBy } from "../../identity/policy-keys.js";
import { iamArn } from "../../identity/records.js";
import { roleResource } from "./roles.js";
import { type SessionRequest, sharedTagName, startSession } from "./sessions.js";

type WebSession = Output<typeof roleEndpoints.assumeRoleWithWebIdentity>;

export interface WebSessionRequest extends Omit<SessionRequest, "sessionName"> {
  webIdentityToken: string;
  sessionName?: string | undefined;
  /** For when neither the request nor the token names the session. Without it, one of them must. */
  defaultSessionName?: string;
}

const createProviderKeys = (): ProviderKeys => new ProviderKeys();

function sessionNameOf(
  { sessionName, defaultSessionName }: WebSessionRequest,
  claimed: string | undefined,
): string {
  const name = claimed ?? sessionName ?? defaultSessionName;
  if (name !== undefined && name === (sessionName ?? name)) return name;
  const detail =
    name === undefined
      ? "The token does not name the session, so the request must"
      : `The token names the session ${quote(name)}; give that name, or none`;
  throw badInput("invalid_request", detail, { field: "sessionName" });
}

async function startWebSession(
  call: Call,
  request: WebSessionRequest,
  token: VerifiedToken,
): Promise<WebSession> {
  const vouchedTags = mappedTags(token);
  const { tags: passedTags, transitiveTagKeys, sourceIdentity } = passedByIssuer(token);
  const clash = sharedTagName(Object.keys(passedTags), vouchedTags);
  if (clash !== undefined) throw claimRejected(`it passes the tag ${quote(clash)}, which the provider maps`);

  const { arn, policy: trust } = roleResource(call.config, request.name);
  const limits = sessionLimits(token, arn);
  const sessionName = sessionNameOf(request, limits.sessionName);
  const keysRead = keysReadBy([...(trust ? [trust] : []), ...(call.caller.policies.guardrails ?? [])]);
  const session = await startSession(
    call,
    { ...request, sessionName },
    {
      action: "sts:AssumeRoleWithWebIdentity",
      passedTags,
      vouchedTags,
      transitiveTagKeys,
      sourceIdentity,
      maxSeconds: limits.maxSeconds,
      requestKeys: { ...claimKeys(token, keysRead), "sts:RoleAuthorizedByIdp": String(limits.namesRole) },
      sessionKeys: subjectKeys(token),
    },
  );
  const [audience = ""] = token.audiences;
  return { ...session, issuer: token.provider.body.issuer, subject: token.subject, audience };
}

/** The token is the credential, so one that does not verify never becomes a call, and writes nothing. */
export function assumeRoleWithWebIdentity(
  { gateway, notes }: { gateway: Gateway; notes: { caller?: string } },
  origin: Origin,
  request: WebSessionRequest,
): Promise<WebSession> {
  let token: VerifiedToken;
  const credentials: Credentials = async ({ config, now }) => {
    const keys = gateway.cache.slot(createProviderKeys);
    token = await verifyToken(request.webIdentityToken, { config, now, keys });
    const providerArn = iamArn(config, "oidc-provider", token.provider.name);
    return { type: "federated", providerArn, subject: token.subject };
  };
  return runCall(gateway, { origin, credentials }, (call) => {
    notes.caller = call.caller.arn;
    return startWebSession(call, request, token);
  });
}
