import { decodeJwt, errors, type JWTPayload, type JWTVerifyOptions, jwtVerify } from "jose";
import { providerNameOf } from "../../api/iam/provider-name.js";
import { GatewayError, messageOf, quote, unauthenticated } from "../../common/errors.js";
import { SECOND } from "../../common/time.js";
import type { Config } from "../../store/config.js";
import type { KeySet, ProviderKeys } from "./key-cache.js";
import { PROVIDERS, type Provider } from "./provider.js";

/** Public-key algorithms only: with HMAC, a published key would be the secret. */
const ALGORITHMS = [
  ...["RS", "PS", "ES"].flatMap((family) => [256, 384, 512].map((bits) => family + bits)),
  "EdDSA",
  "Ed25519",
];
/** For an issuer whose clock is ahead. Expiry gets no such grace. */
const NOT_BEFORE_TOLERANCE_SECONDS = 60;
const SUBJECT = /^[^\p{Cc}\p{Cs}]{1,512}$/u;

export interface VerifiedToken {
  provider: Provider;
  subject: string;
  /** Those of the token's audiences that the provider accepts; at least one. */
  audiences: string[];
  claims: JWTPayload;
}

export function tokenInvalid(reason: string, cause: unknown = reason): GatewayError {
  return unauthenticated("web_identity_invalid", `The web identity token is refused: ${reason}`, { cause });
}

function tokenExpired(): GatewayError {
  return unauthenticated("web_identity_expired", "The web identity token has expired; get a new one");
}

function claimedProvider(config: Config, token: string): Provider {
  let issuer: unknown;
  try {
    issuer = decodeJwt(token).iss;
  } catch {
    throw tokenInvalid("it is not a signed JWT");
  }
  if (typeof issuer !== "string") throw tokenInvalid("it names no issuer");
  const provider = config.get(PROVIDERS, providerNameOf(issuer));
  if (provider?.body.issuer === issuer) return provider;
  throw tokenInvalid(`no provider is registered for the issuer ${quote(issuer)}`);
}

/** Undefined if none of these keys made the signature. */
async function claimsSignedBy(
  keys: KeySet,
  token: string,
  options: JWTVerifyOptions,
): Promise<JWTPayload | undefined> {
  const orUndefined = (error: unknown): undefined => {
    if (error instanceof errors.JWSSignatureVerificationFailed || error instanceof errors.JWKSNoMatchingKey)
      return;
    throw error;
  };
  try {
    return (await jwtVerify(token, keys, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) return orUndefined(error);
    // A token without a key id, during a rotation.
    for await (const key of error) {
      const verified = await jwtVerify(token, key, options).catch(orUndefined);
      if (verified) return verified.payload;
    }
    return undefined;
  }
}

function refusalFor(error: unknown): GatewayError {
  if (error instanceof GatewayError) return error;
  if (error instanceof errors.JWTExpired) return tokenExpired();
  if (error instanceof errors.JOSEAlgNotAllowed) {
    return tokenInvalid(`its algorithm is not one of ${ALGORITHMS.join(", ")}`);
  }
  if (!(error instanceof errors.JWTClaimValidationFailed)) {
    return tokenInvalid("it is malformed, or its key cannot be used", quote(messageOf(error)));
  }
  if (error.reason === "missing") return tokenInvalid(`it has no ${error.claim} claim`);
  if (error.claim === "aud") return tokenInvalid("its audience is not one of the provider's");
  return tokenInvalid(
    error.claim === "nbf" ? "it is not valid yet" : `its ${error.claim} claim is not valid`,
  );
}

export async function verifyToken(
  token: string,
  { config, now, keys }: { config: Config; now: Date; keys: ProviderKeys },
): Promise<VerifiedToken> {
  const provider = claimedProvider(config, token);
  const options: JWTVerifyOptions = {
    issuer: provider.body.issuer,
    audience: provider.body.audiences,
    algorithms: ALGORITHMS,
    requiredClaims: ["sub", "exp"],
    currentDate: now,
    clockTolerance: NOT_BEFORE_TOLERANCE_SECONDS,
  };

  let claims: JWTPayload | undefined;
  try {
    const known = await keys.current(provider, now);
    claims = await claimsSignedBy(known, token, options);
    const newer = claims ? undefined : await keys.newerThan(known, provider, now);
    if (newer) claims = await claimsSignedBy(newer, token, options);
  } catch (error) {
    throw refusalFor(error);
  }
  if (!claims) throw tokenInvalid(`no key of the provider ${quote(provider.name)} made its signature`);

  const { sub, aud, exp = 0 } = claims;
  if (exp * SECOND <= now.getTime()) throw tokenExpired();
  if (typeof sub !== "string" || !SUBJECT.test(sub)) throw tokenInvalid("its sub claim is not valid");
  const audiences = provider.body.audiences.filter((audience) => [aud].flat().includes(audience));
  return { provider, subject: sub, audiences, claims };
}
