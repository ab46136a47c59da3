import { forbidden } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { type Access, WHOLE_GATEWAY } from "../../core/judge.js";
import type { AuthenticationContext } from "../../identity/authentication-context.js";
import type { SessionIdentity } from "../../identity/caller.js";
import {
  certificateRefused,
  clientCertificateKeys,
  decodePresented,
  type VerifiedClient,
  verifyClientPath,
} from "../../identity/client-certificate.js";
import { ROLES, requireEntry } from "../../identity/records.js";
import {
  certificatesOf,
  findRevocationFault,
  knownCertificatesOf,
  TRUST_ANCHORS,
  type TrustAnchor,
  trustAnchorArn,
} from "../../identity/trust-anchor.js";
import { isKeyBlocked } from "../../store/blocked-keys.js";
import { findCertificate, type StoredCertificate } from "../../store/certificates.js";
import { type Certificate, decodeCertificate, sameContent } from "../../x509/certificate.js";
import { nameKey } from "../../x509/name.js";
import { CAS, caArn, chainOf } from "../cas/record.js";
import { roleResource } from "../iam/roles.js";
import { objectionTo } from "./standing.js";

type Verifier = Pick<AuthenticationContext, "config" | "now" | "queries">;

/** Our record of exactly this certificate, if it has one. Throws if that record speaks against it. */
async function checkedRecord(
  verifier: Verifier,
  { serial, der, signed }: Certificate,
): Promise<StoredCertificate | undefined> {
  const record = await findCertificate(verifier.queries, serial);
  if (!record) return undefined;
  if (!record.der.equals(der)) {
    // Anyone can turn an ECDSA signature into another valid one. That copy must not pass for a stranger's.
    if (!sameContent(decodeCertificate(record.der), { signed })) return undefined;
    throw certificateRefused(`the certificate ${serial} does not bear the signature that it was issued with`);
  }
  const objection = objectionTo(verifier, record);
  if (objection) throw certificateRefused(objection.reason.replace(/^The/, "the"));
  return record;
}

/** Checks the chain and revocation of what a client presented. Throws a 401. */
export async function verifyClient(
  verifier: Verifier,
  { presented, purpose }: { presented: readonly Uint8Array[]; purpose: "clientAuth" | undefined },
): Promise<VerifiedClient> {
  const { config, now } = verifier;
  const [leaf, ...sent] = decodePresented(presented);
  const check = { leaf, at: now, purpose };

  const record = await checkedRecord(verifier, leaf);
  // Whoever issued it: the admin cannot revoke a manufacturer's certificate for the same key.
  if (await isKeyBlocked(verifier.queries, leaf.publicKey))
    throw certificateRefused("its key was revoked as compromised");
  if (record) {
    const chain = chainOf(requireEntry(config, CAS, record.caId));
    verifyClientPath({ ...check, intermediates: chain, trustAnchors: chain.slice(-1) });
    const templateArn = `arn:aws:acm-pca:::template/${record.template}`;
    return { certificate: leaf, issuerArn: caArn(config, record.caId), templateArn };
  }

  const anchors = config.list(TRUST_ANCHORS);
  const issuerNames = new Set([leaf, ...sent].map(({ issuer }) => nameKey(issuer)));
  const candidates = anchors.filter((anchor) =>
    knownCertificatesOf(anchor).some(({ subject }) => issuerNames.has(nameKey(subject))),
  );
  const path = verifyClientPath({
    ...check,
    intermediates: [...candidates.flatMap((anchor) => certificatesOf(anchor).slice(1)), ...sent],
    trustAnchors: candidates.map((anchor) => certificatesOf(anchor)[0]),
  });
  const top = path.at(-1) as Certificate;
  const anchor = candidates.find((candidate) =>
    certificatesOf(candidate)[0].der.equals(top.der),
  ) as TrustAnchor;
  const fault = findRevocationFault(anchor, path, now);
  if (fault) throw certificateRefused(fault);
  // A manufacturer's CA may itself hold a certificate of ours, which we may have revoked.
  for (const ca of path.slice(1)) await checkedRecord(verifier, ca);
  return { certificate: leaf, issuerArn: trustAnchorArn(config, anchor.name) };
}

/** The call is the certificate's, as a federated caller. Without a role, it gets the only one that trusts it. */
export function assumeRole(call: Call, client: VerifiedClient, wanted: string | undefined): SessionIdentity {
  const { config, now } = call;
  const context = clientCertificateKeys(client);
  const accessTo = (role: string): Access => ({
    action: "pki:AssumeRoleWithCertificate",
    resource: roleResource(config, role),
    context,
  });

  const role = wanted ?? onlyTrustingRole(call, client, accessTo);
  call.authorize(accessTo(role));
  const { body, version: roleVersion } = requireEntry(config, ROLES, role);
  const sessionName = client.certificate.serial.slice(0, 64);
  return {
    type: "session",
    role,
    roleId: body.id,
    roleVersion,
    sessionName,
    issuedAt: now.toISOString(),
    context,
  };
}

function onlyTrustingRole(
  call: Call,
  { issuerArn }: VerifiedClient,
  accessTo: (role: string) => Access,
): string {
  const roles = call.config.list(ROLES).map(({ name }) => name);
  const [role, another] = roles.filter((name) => call.permits(accessTo(name)));
  if (role !== undefined && another === undefined) return role;

  // The audit log shows the refusal, though there is no one role that it concerns.
  call.decide({ ...accessTo("*"), resource: WHOLE_GATEWAY });
  throw role === undefined
    ? forbidden(
        "access_denied",
        `No role's trust policy allows pki:AssumeRoleWithCertificate for this certificate from ${issuerArn}`,
      )
    : forbidden("role_ambiguous", "Several roles trust this certificate; enrol under a label that names one");
}
