import { badInput, quote } from "../common/errors.js";
import type { GeneralName } from "../x509/general-name.js";
import { attributeValues, type Name } from "../x509/name.js";
import { AttributeOid, PurposeOid } from "../x509/oids.js";
import { hostInCommonName, identityOf } from "./added-names.js";
import type { Template } from "./template.js";

export interface Identity {
  readonly subject: Name;
  readonly altNames: readonly GeneralName[];
}

/** Checks that the certificate names its subject in the way its use requires. */
export function lintIdentity(template: Template, identity: Identity, warnings: string[]): void {
  // RFC 5280 §4.1.2.6
  if (identity.subject.attributes.every(({ value }) => value === "")) {
    if (template.isCa) throw badInput("subject_missing", "A CA certificate needs a subject");
    if (identity.altNames.length === 0) {
      throw badInput("subject_missing", "The request has neither a subject nor a subject alternative name");
    }
  }
  if (!template.identity) return;
  const fault = PROFILE_CHECKS[template.identity](identity, warnings);
  if (fault) throw badInput("identity_invalid", `${template.name} ${fault}`);
}

/** RFC 9525 §2: a TLS client no longer looks at the CN. */
export function lintServerNames(
  { subject, altNames }: Identity,
  purposes: readonly string[],
  warnings: string[],
): void {
  const { serverAuth, anyExtendedKeyUsage } = PurposeOid;
  if (purposes.length > 0 && !purposes.includes(serverAuth) && !purposes.includes(anyExtendedKeyUsage))
    return;
  const commonNames = attributeValues(subject, AttributeOid.CN);
  // The usual case, which should cost nothing.
  if (commonNames.every((commonName) => commonName === altNames[0]?.value)) return;
  const served = new Set(altNames.map(identityOf));
  for (const commonName of commonNames) {
    const host = hostInCommonName(commonName);
    if (!host || served.has(identityOf(host))) continue;
    if (host.type === "dns" && served.has(`dns:${host.value.replace(/^[^.]+/, "*")}`)) continue;
    // One word, such as "alice", is taken for a host only where nothing else could name a mere server.
    const isOneWord = !/[.:]|^localhost$/.test(host.value);
    if (isOneWord && !(purposes.length === 1 && purposes[0] === serverAuth && altNames.length === 0))
      continue;
    warnings.push(
      `The host ${quote(host.value)} is in the CN but not in the subjectAltName (SAN), so browsers and Go refuse ` +
        `the certificate for it. Add it to the CSR, or ask with copyCommonName or altNames (--copy-cn or --${host.type})`,
    );
  }
}

function hasName({ altNames }: Identity, types: readonly GeneralName["type"][]): boolean {
  return altNames.some(({ type }) => types.includes(type));
}

function eapServerFault(identity: Identity): string | undefined {
  return hasName(identity, ["dns"]) ? undefined : "needs a DNS name: supplicants check the server by it";
}

// RFC 5216 §5.2
function eapPeerFault(identity: Identity, warnings: string[]): string | undefined {
  const values = (oid: string): string[] => attributeValues(identity.subject, oid);
  if (values(AttributeOid.emailAddress).length > 0) {
    return "takes an e-mail address as an alternative name, never in the subject (RFC 5216 §5.2)";
  }
  if (hasName(identity, ["email", "dns", "uri", "ip", "otherName"])) return undefined;
  if (values(AttributeOid.CN).some((name) => name.includes("@"))) {
    warnings.push("A user@realm identity belongs in an e-mail alternative name (RFC 5216 §5.2)");
  }
  const isNamed = [...values(AttributeOid.CN), ...values(AttributeOid.serialNumber)].some(Boolean);
  return isNamed ? undefined : "needs an alternative name, or a CN or serialNumber in the subject";
}

// RFC 4945 §3.1 and §5.1.3.6
function ipsecPeerFault(identity: Identity, warnings: string[]): string | undefined {
  if (identity.altNames.some(({ type, value }) => type === "dns" && value.startsWith("*"))) {
    return "cannot have a wildcard: IKE compares names exactly (RFC 4945)";
  }
  if (hasName(identity, ["dns", "ip", "email"])) return undefined;
  if (identity.subject.rdns.length === 0) return "needs a subject, or a DNS, IP or e-mail name";
  warnings.push("With no DNS, IP or e-mail name, the peer's IKE identity must be its whole subject");
  return undefined;
}

const PROFILE_CHECKS = {
  "eap-server": eapServerFault,
  "eap-peer": eapPeerFault,
  "ipsec-peer": ipsecPeerFault,
};
