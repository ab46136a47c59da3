import type { HolderRef } from "../../identity/holders.js";
import { canonicalKey, isKeyOf, type KeySource, type RequestContext } from "../../policy/index.js";
import type { StoredCertificate } from "../../store/certificates.js";
import { nameKeys } from "../../templates/index.js";

type Recorded = Pick<StoredCertificate, "caller" | "issuance">;

interface Issuance {
  context: RequestContext;
  holders?: HolderRef[];
}

/** What `recordedKeys` gives. */
export const RECORDED_KEYS: readonly KeySource[] = ["certificate", "owner"];

// Without its keys, no Deny could fire on it.
function issuanceOf({ issuance }: Recorded): Issuance {
  if (!(issuance as Partial<Issuance> | null)?.context)
    throw new Error("A certificate's audit event is missing");
  return issuance as Issuance;
}

/** The keys that its issuance was judged on, less those of that request's caller and origin, and who got it. */
export function recordedKeys(certificate: Recorded): RequestContext {
  const { context } = issuanceOf(certificate);
  const keys: Record<string, string | readonly string[]> = { "pki:IssuedTo": certificate.caller };
  for (const name in context) {
    if (isKeyOf(["certificate"], canonicalKey(name)))
      keys[name] = context[name] as string | readonly string[];
  }
  return keys["pki:Names"] ? keys : Object.assign(keys, nameKeys(keys));
}

/** Those who held the credential that it was issued to. */
export function recordedHolders(certificate: Recorded): HolderRef[] {
  return issuanceOf(certificate).holders ?? [];
}
