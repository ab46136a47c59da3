import type { Identity } from "../../identity/caller.js";
import { isAdminsBoundary, isDevice, refTo } from "../../identity/caller-as-holder.js";
import type { HolderRef } from "../../identity/holders.js";
import { holderRefsOf, resolveHolder } from "../../identity/holders.js";
import { ACCESS_KEYS, ROLES, USERS } from "../../identity/records.js";
import { canonicalKey, isKeyOf, type KeySource, type RequestContext } from "../../policy/index.js";
import type { StoredCertificate } from "../../store/certificates.js";
import type { Config } from "../../store/config.js";
import { nameKeys } from "../../templates/index.js";

type Recorded = Pick<StoredCertificate, "caller" | "issuance">;

interface Issuance {
  context: RequestContext;
  identity?: Identity;
  /** 0.1.0 recorded none. */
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

/** Those who held the credential that it was issued to. Where that was not recorded, those who hold it now. */
export function recordedHolders(config: Config, certificate: Recorded): HolderRef[] {
  const { holders, identity, context } = issuanceOf(certificate);
  if (holders) return holders;
  if (identity?.type !== "user" && identity?.type !== "session") return [];

  const isUser = identity.type === "user";
  const held = isUser
    ? [
        ...holderRefsOf(config, USERS, identity.name),
        ...holderRefsOf(config, ACCESS_KEYS, identity.accessKeyId ?? ""),
      ]
    : holderRefsOf(config, ROLES, identity.role);
  const itself = refTo(identity, isUser ? String(context["aws:userid"]) : identity.roleId);
  const boundary = resolveHolder(config, itself)?.policies.boundary;
  return boundary && !isDevice(context) && isAdminsBoundary(boundary) ? [...held, itself] : held;
}
