import { Buffer } from "node:buffer";
import type { JSONWebKeySet } from "jose";
import { jwksSchema } from "../../api/iam/providers.js";
import { messageOf, quote } from "../../common/errors.js";
import { isRecord, parseJson } from "../../common/json.js";
import { SECOND } from "../../common/time.js";
import { mayReferTo, type ProviderRecord } from "./provider.js";

/** For discovery and keys together. */
export const FETCH_TIME_LIMIT = 5 * SECOND;
const MAX_DOCUMENT_BYTES = 256 * 1024;

async function download(url: string, signal: AbortSignal): Promise<Buffer> {
  // workerd has no redirect mode "error".
  const response = await fetch(url, {
    signal,
    redirect: "manual",
    headers: { accept: "application/json, */*" },
  });
  if (response.status !== 200) {
    await response.body?.cancel();
    throw new Error(`it answered ${response.status}`);
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > MAX_DOCUMENT_BYTES) throw new Error(`it is larger than ${MAX_DOCUMENT_BYTES} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

async function fetchJson(url: string, signal: AbortSignal): Promise<unknown> {
  try {
    return parseJson(await download(url, signal), "it");
  } catch (error) {
    throw new Error(`Cannot read ${quote(url)}: ${messageOf((error as Error).cause ?? error)}`);
  }
}

/** OpenID Connect Discovery 1.0 §4. */
async function discoverJwksUri(issuer: string, signal: AbortSignal): Promise<string> {
  const metadata = await fetchJson(`${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`, signal);
  if (!isRecord(metadata) || metadata.issuer !== issuer) {
    throw new Error(`The discovery document is not that of the issuer ${quote(issuer)}`);
  }
  const uri = metadata.jwks_uri;
  if (typeof uri === "string" && mayReferTo(issuer, uri)) return uri;
  throw new Error("The discovered jwks_uri is not an https URL with a host name; set the provider's jwksUri");
}

/** Only what an admin registered decides where this goes. Nothing in a token does. */
export async function fetchKeys({ issuer, jwksUri }: ProviderRecord): Promise<JSONWebKeySet> {
  const signal = AbortSignal.timeout(FETCH_TIME_LIMIT);
  const uri = jwksUri ?? (await discoverJwksUri(issuer, signal));
  const keys = jwksSchema.safeParse(await fetchJson(uri, signal));
  if (!keys.success) throw new Error(`${quote(uri)} is not a JSON Web Key Set of at most 100 keys`);
  return keys.data;
}
