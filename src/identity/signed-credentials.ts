import type { Buffer } from "node:buffer";
import { timingSafeEqual } from "node:crypto";
import { quote, unauthenticated } from "../common/errors.js";
import { formatTime, MINUTE } from "../common/time.js";
import { cachedPer } from "../store/config.js";
import { accessKeySecretId } from "./access-key.js";
import type { AuthenticationContext } from "./authentication-context.js";
import { credentialsRefused, type Identity } from "./caller.js";
import type { Credentials } from "./credentials.js";
import { ACCESS_KEYS } from "./records.js";
import { openSessionToken } from "./session-token.js";
import {
  deriveSigningKey,
  hmac,
  malformedSignature,
  parseAuthorization,
  parseTimestamp,
  type SignableRequest,
  type SignatureClaim,
  stringToSign,
} from "./sigv4.js";

const MAX_SKEW_MINUTES = 15;
const MAX_SCOPES_PER_KEY = 8;

interface KeyHolder {
  identity: Identity;
  secret: Buffer | string;
  /** Lives as long as the key is remembered, and so carries its derived keys. */
  anchor: object;
}

const signingKeysOf = cachedPer((_anchor: object) => new Map<string, Buffer>());

/** Throws a 401 at once if the signature is missing or malformed; the result checks the rest. */
export function signedCredentials(request: SignableRequest, service: string): Credentials {
  const authorization = request.header("authorization");
  if (authorization === undefined) {
    throw unauthenticated(
      "credentials_missing",
      "The request is not signed; sign it with Signature Version 4",
    );
  }
  const claim = parseAuthorization(authorization);
  const timestamp = request.header("x-amz-date") ?? "";
  const signedAt = parseTimestamp(timestamp);
  checkCoverage(request, claim);
  if (claim.service !== service || !timestamp.startsWith(claim.date)) {
    const detail = `The credential must be scoped to the service ${quote(service)} and to the day of X-Amz-Date`;
    throw unauthenticated("signature_invalid", detail);
  }
  const text = stringToSign(request, claim, timestamp);
  const sessionToken = request.header("x-amz-security-token");

  return async (context) => {
    checkFreshness(signedAt, context.now);
    const holder = await (sessionToken
      ? sessionHolder(context, claim.accessKeyId, sessionToken)
      : userHolder(context, claim.accessKeyId));
    checkSignature(holder, claim, text);
    return holder.identity;
  };
}

// The target names the operation: left unsigned, a captured request could be turned into another.
function checkCoverage(request: SignableRequest, { signedHeaders }: SignatureClaim): void {
  if (!signedHeaders.includes("host")) throw malformedSignature("SignedHeaders must include host");
  if (request.header("x-amz-target") !== undefined && !signedHeaders.includes("x-amz-target")) {
    throw malformedSignature("SignedHeaders must include x-amz-target");
  }
}

function checkFreshness(signedAt: Date, now: Date): void {
  if (Math.abs(now.getTime() - signedAt.getTime()) <= MAX_SKEW_MINUTES * MINUTE) return;
  // AWS's SDKs look for these two openings, and then correct their clock.
  const state = signedAt < now ? "Signature expired" : "Signature not yet current";
  throw unauthenticated(
    "request_expired",
    `${state}: ${formatTime(signedAt)} is more than ${MAX_SKEW_MINUTES} minutes from ${formatTime(now)}`,
  );
}

async function userHolder(context: AuthenticationContext, accessKeyId: string): Promise<KeyHolder> {
  const key = context.config.get(ACCESS_KEYS, accessKeyId);
  if (!key) throw credentialsRefused("The access key is not known, or its session token is missing");
  const secret = await context.openSecret(accessKeySecretId(accessKeyId));
  return { identity: { type: "user", name: key.body.user, accessKeyId }, secret, anchor: key };
}

async function sessionHolder(
  context: AuthenticationContext,
  accessKeyId: string,
  sessionToken: string,
): Promise<KeyHolder> {
  const session = await openSessionToken(context, sessionToken, "sigv4");
  if (session.accessKeyId !== accessKeyId) {
    throw credentialsRefused("The session token belongs to another access key");
  }
  return { identity: session.identity, secret: session.secretAccessKey, anchor: session };
}

function checkSignature(
  { secret, anchor }: KeyHolder,
  { scope, signature }: SignatureClaim,
  text: string,
): void {
  const signingKeys = signingKeysOf(anchor);
  const signingKey = signingKeys.get(scope) ?? deriveSigningKey(secret.toString(), scope);
  if (!timingSafeEqual(hmac(signingKey, text), signature)) {
    throw unauthenticated(
      "signature_invalid",
      "The signature does not match the request. Check the secret access key, and that no proxy changes " +
        "the Host header, another signed header or the body",
    );
  }
  // Only now, so that a stranger who knows a key's id cannot fill or flush the cache.
  if (!signingKeys.has(scope) && signingKeys.size >= MAX_SCOPES_PER_KEY) signingKeys.clear();
  signingKeys.set(scope, signingKey);
}
