import type { Output } from "../../api/endpoint.js";
import type { roleEndpoints } from "../../api/iam/roles.js";
import { quote } from "../../common/errors.js";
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
import { type VerifiedToken, verifyToken } from "../../identity/oidc/token.js";
import { keysReadBy } from "../../identity/policy-keys.js";
import { iamArn } from "../../identity/records.js";
import { roleResource } from "./roles.js";
import { type SessionRequest, sharedTagName, startSession } from "./sessions.js";

type WebSession = Output<typeof roleEndpoints.assumeRoleWithWebIdentity>;

const createProviderKeys = (): ProviderKeys => new ProviderKeys();

async function startWebSession(
  call: Call,
  request: SessionRequest,
  token: VerifiedToken,
): Promise<WebSession> {
  const vouchedTags = mappedTags(token);
  const { tags: passedTags, transitiveTagKeys, sourceIdentity } = passedByIssuer(token);
  const clash = sharedTagName(Object.keys(passedTags), vouchedTags);
  if (clash !== undefined) throw claimRejected(`it passes the tag ${quote(clash)}, which the provider maps`);

  const trust = roleResource(call.config, request.name).policy;
  const keysRead = keysReadBy([...(trust ? [trust] : []), ...(call.caller.policies.guardrails ?? [])]);
  const session = await startSession(call, request, {
    action: "sts:AssumeRoleWithWebIdentity",
    passedTags,
    vouchedTags,
    transitiveTagKeys,
    sourceIdentity,
    requestKeys: claimKeys(token, keysRead),
    sessionKeys: subjectKeys(token),
  });
  const [audience = ""] = token.audiences;
  return { ...session, issuer: token.provider.body.issuer, subject: token.subject, audience };
}

/** The token is the credential, so one that does not verify never becomes a call, and writes nothing. */
export function assumeRoleWithWebIdentity(
  { gateway, notes }: { gateway: Gateway; notes: { caller?: string } },
  origin: Origin,
  request: SessionRequest & { webIdentityToken: string },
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
