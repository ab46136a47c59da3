import type { JSONWebKeySet } from "jose";
import type { ClaimTag } from "../../api/iam/providers.js";
import { defineKind, type Entry, type Kind } from "../../store/config.js";

export interface ProviderRecord {
  /** Exactly as tokens state it. */
  issuer: string;
  audiences: string[];
  jwks?: JSONWebKeySet | undefined;
  jwksUri?: string | undefined;
  claimTags: Record<string, string | ClaimTag>;
}

/** Named by the issuer's URL without its scheme and final slash. */
export const PROVIDERS: Kind<ProviderRecord> = defineKind("provider");

export type Provider = Entry<ProviderRecord>;

function isLoopback({ hostname }: URL): boolean {
  return hostname === "localhost" || hostname === "[::1]" || /^127(\.\d+){3}$/.test(hostname);
}

/** Keys that travel in the clear could be replaced on the way. */
export function isFetchable(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const url = new URL(text);
  if (url.username || url.password) return false;
  return url.protocol === "https:" || (url.protocol === "http:" && isLoopback(url));
}

/** An issuer may keep its keys on another host, as Google does, but may not point at this machine or a bare address. */
export function mayReferTo(issuer: string, jwksUri: string): boolean {
  if (!isFetchable(jwksUri)) return false;
  const target = new URL(jwksUri);
  if (target.hostname === new URL(issuer).hostname) return true;
  return !/^\[|^[\d.]+$|(^|\.)localhost\.?$/.test(target.hostname);
}
