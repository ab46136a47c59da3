import { createPublicKey, type JsonWebKey } from "node:crypto";
import type { Input, Output } from "../../api/endpoint.js";
import { providerNameOf } from "../../api/iam/provider-name.js";
import type { providerEndpoints } from "../../api/iam/providers.js";
import { tagsSchema } from "../../api/shared.js";
import { badInput, conflict, type GatewayError, quote } from "../../common/errors.js";
import { validate } from "../../common/validate.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { type Resource, WHOLE_GATEWAY } from "../../core/judge.js";
import { DELETED, pageByName, savedView } from "../../core/listing.js";
import { claimTagOf, isSafeTagValue } from "../../identity/oidc/claims.js";
import { isFetchable, PROVIDERS, type Provider, type ProviderRecord } from "../../identity/oidc/provider.js";
import { iamArn, ROLES, requireEntry } from "../../identity/records.js";
import type { Config } from "../../store/config.js";
import { mention } from "./known-names.js";
import { providersOf } from "./trust-policies.js";

type Api = typeof providerEndpoints;

/** Claims become the keys `NAME:claim`, so a provider of such a name could forge the gateway's own keys. */
const KEY_NAMESPACE = /^(aws|pki|sts|acm-pca)(:|$)/i;
const MIN_RSA_BITS = 2048;

function providerResource(config: Config, name: string): Resource {
  return { arn: iamArn(config, "oidc-provider", name) };
}

function providerView(config: Config, entry: Provider): Output<Api["getProvider"]> {
  const saved = savedView(entry, providerResource(config, entry.name).arn);
  return { ...saved, ...entry.body } as Output<Api["getProvider"]>;
}

function invalid(field: string, problem: string): GatewayError {
  return badInput("provider_invalid", `${field} ${problem}`, { field });
}

function checkPastedKey(jwk: JsonWebKey, field: string): void {
  if ("d" in jwk || "k" in jwk) throw invalid(field, "is a private or secret key; give only public keys");
  let bits: number | undefined;
  try {
    bits = createPublicKey({ key: jwk, format: "jwk" }).asymmetricKeyDetails?.modulusLength;
  } catch {
    throw invalid(field, "is not an RSA, EC or Ed25519 public key");
  }
  if (bits !== undefined && bits < MIN_RSA_BITS)
    throw invalid(field, `has ${bits} bits; RSA needs ${MIN_RSA_BITS}`);
}

function checkKeySource({ issuer, jwks, jwksUri }: ProviderRecord): void {
  if (!jwks) {
    if (isFetchable(jwksUri ?? issuer)) return;
    throw invalid(jwksUri === undefined ? "issuer" : "jwksUri", "must be an https URL, or http on loopback");
  }
  if (jwksUri !== undefined) throw invalid("jwksUri", "cannot be given together with jwks");
  if (jwks.keys.length === 0) throw invalid("jwks", "has no key");
  for (const [index, key] of jwks.keys.entries()) checkPastedKey(key as JsonWebKey, `jwks.keys[${index}]`);
}

function checkClaimTags({ claimTags }: ProviderRecord): void {
  validate(tagsSchema, Object.fromEntries(Object.keys(claimTags).map((tag) => [tag, ""])), "claimTags");
  for (const [tag, mapping] of Object.entries(claimTags)) {
    const { default: fallback, allowCharacters } = claimTagOf(mapping);
    if (fallback !== undefined && !isSafeTagValue(fallback, allowCharacters)) {
      throw invalid(`claimTags.${tag}.default`, "is not a value that the claim itself could have");
    }
  }
}

export function stageProvider(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["putProvider"]>,
): Output<Api["putProvider"]> {
  const { name, issuer = `https://${name}`, audiences, jwks, jwksUri, claimTags } = input;
  call.authorize({ action: "pki:PutProvider", resource: providerResource(edit.base, name) });
  edit.expectVersion(PROVIDERS, name, input.expectedVersion);
  if (KEY_NAMESPACE.test(name)) throw invalid("name", "is reserved for the gateway's own policy keys");
  if (providerNameOf(issuer) !== name) throw invalid("issuer", `must be the URL of ${quote(name)}`);

  const record: ProviderRecord = { issuer, audiences: [...new Set(audiences)], jwks, jwksUri, claimTags };
  checkKeySource(record);
  checkClaimTags(record);
  const entry = edit.put(PROVIDERS, name, record);
  return { ...providerView(edit.config, entry), created: !edit.base.get(PROVIDERS, name) };
}

export function stageProviderDeletion(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["deleteProvider"]>,
): typeof DELETED {
  const { name } = input;
  call.authorize({ action: "pki:DeleteProvider", resource: providerResource(edit.base, name) });
  requireEntry(edit.config, PROVIDERS, name);
  edit.expectVersion(PROVIDERS, name, input.expectedVersion);
  const role = edit.config.list(ROLES).find((entry) => providersOf(edit.config, entry).includes(name));
  if (role) {
    throw conflict(
      "still_in_use",
      `The trust policy of ${mention(call, ROLES, role.name)} names this provider`,
    );
  }
  edit.delete(PROVIDERS, name);
  return DELETED;
}

export function getProvider(call: Call, { name }: Input<Api["getProvider"]>): Output<Api["getProvider"]> {
  call.authorize({ action: "pki:GetProvider", resource: providerResource(call.config, name) });
  return providerView(call.config, requireEntry(call.config, PROVIDERS, name));
}

export function listProviders(call: Call, page: Input<Api["listProviders"]>): Output<Api["listProviders"]> {
  call.authorize({ action: "pki:ListProviders", resource: WHOLE_GATEWAY });
  return pageByName(call.config.list(PROVIDERS), page, (entry) => providerView(call.config, entry));
}
