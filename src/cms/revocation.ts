import { DerError } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { badInput, type GatewayError } from "../common/errors.js";
import { chainInvalid, type PathFault, type RevocationCheck } from "../x509/chain.js";
import { decodeCrl } from "../x509/crl-reader.js";
import { type RevocationList, toRevocationList } from "../x509/revocation-list.js";

export interface CrlOptions {
  /** Each as DER. Once there is one, every signer needs a current one that covers it. */
  readonly crls?: readonly Uint8Array[] | undefined;
  /** Demands one for each intermediate CA too. Otherwise an uncovered one is a warning. */
  readonly requireCrls?: boolean | undefined;
}

/** `included` are the message's own. Anyone can add or remove those, so one that does not apply is ignored. */
export function revocationCheck(
  { crls = [], requireCrls }: CrlOptions,
  included: readonly Uint8Array[],
): RevocationCheck {
  return {
    crls: crls.map(readGivenCrl),
    offered: included.flatMap((encoded) => tryDer(() => toRevocationList(decodeCrl(encoded))) ?? []),
    required: requireCrls ? "all" : crls.length > 0 ? "leaf" : "none",
  };
}

function readGivenCrl(encoded: Uint8Array): RevocationList {
  try {
    return toRevocationList(decodeCrl(encoded));
  } catch (error) {
    if (!(error instanceof DerError)) throw error;
    throw badInput("cms_crl_invalid", `A given CRL is not readable: ${error.message}`);
  }
}

export function pathRefusal({ kind, reason }: PathFault): GatewayError {
  if (kind === "revoked") return badInput("cms_signer_revoked", reason);
  if (kind === "crl") return badInput("cms_crl_invalid", `The signer may be revoked: ${reason}`);
  return chainInvalid(reason);
}
