import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { runAsSystem } from "../../core/run.js";
import { type Certificate, readCertificates } from "../../x509/certificate.js";
import { certificatesToPem } from "../../x509/pem.js";
import {
  type CaPath,
  certificateForKey,
  findRevoked,
  findRevokedAncestor,
  isIssuedBy,
  refuseIfRevoked,
  verifyCaPath,
} from "./chain-check.js";
import { checkContinuity } from "./continuity.js";
import { descendantsOf, identityOf, levelOfKey, stageCaRevocation } from "./hierarchy.js";
import { authorizeOnLiveCa, prepareOnLiveCa, wrongState } from "./lookup.js";
import { CAS, type Ca, type CaRecord, caStatus, chainOf, findCa, requireCa } from "./record.js";

export const INSTALL = "acm-pca:ImportCertificateAuthorityCertificate";

export interface Installation {
  ca: string;
  /** Files as they came. The first may hold the chain too. */
  certificate: string;
  chain?: string | undefined;
  /** A protocol's further rules, applied once the caller is known to be allowed. */
  check?: ((ca: Ca, certificate: Certificate) => void) | undefined;
}

/** Gives a CA its first certificate, or a new one for the same key. */
export async function installCertificate(call: Call, request: Installation): Promise<Ca> {
  const access = { action: INSTALL, ca: request.ca } as const;
  const examined = await prepareOnLiveCa(call, access, (ca) => examine(call, ca, request));
  const { id, certificate, others, revokedBefore, recoverable } = examined;

  const installed = await call.edit((edit) => {
    const ca = authorizeOnLiveCa(call, { ...access, ca: id });
    checkInstallable(call, ca);
    request.check?.(ca, certificate);
    const path = verifyCaPath({ config: edit.config, now: call.now, certificate, others, ca: ca.body });
    checkContinuity(ca, certificate);
    refuseIfRevoked(
      path.find((member) => revokedBefore.includes(member)) ?? findRevokedAncestor(edit.config, path),
    );

    const saved = edit.put(CAS, ca.name, {
      ...ca.body,
      ...pathFields(path),
      firstChain: ca.body.firstChain ?? (ca.body.certificate && ca.body.certificate + (ca.body.chain ?? "")),
      installedText: {
        certificate: textIfOnly(request.certificate, [certificate]),
        chain: textIfOnly(request.chain, path.slice(1)),
      },
      state: ca.body.state === "DISABLED" ? "DISABLED" : "ACTIVE",
      revokedAt: undefined,
      stateChangedAt: call.now.toISOString(),
    });
    stageDescendants(call, edit, { parent: saved, recoverable });
    return saved;
  });
  return stopIfRevoked(call, installed);
}

interface Examined {
  id: string;
  certificate: Certificate;
  others: Certificate[];
  revokedBefore: Certificate[];
  recoverable: Map<string, number>;
}

async function examine(call: Call, ca: Ca, request: Installation): Promise<Examined> {
  const given = readCertificates(request.certificate, "certificate");
  const chain = request.chain?.trim() ? readCertificates(request.chain, "chain") : [];
  const certificate = certificateForKey(given, identityOf(ca).publicKey);
  const others = [...given, ...chain].filter(({ der }) => !der.equals(certificate.der));

  // The edit cannot query. What is revoked in between is caught by `stopIfRevoked`.
  const revokedBefore = await findRevoked(call, [certificate, ...others]);
  return { id: ca.name, certificate, others, revokedBefore, recoverable: await findRecoverable(call, ca) };
}

export function checkInstallable({ now }: Call, ca: Ca): void {
  if (caStatus(ca, now) === "DISABLED")
    throw wrongState("DISABLED", "enable it before giving it a certificate");
}

export function pathFields([own, ...above]: CaPath): Pick<CaRecord, "certificate" | "chain"> {
  return {
    certificate: certificatesToPem([own.der]),
    chain: above.length > 0 ? certificatesToPem(above.map(({ der }) => der)) : undefined,
  };
}

const MAX_KEPT_TEXT = 64 * 1024;

/** Only text that is these certificates and white space is kept: anything else in the file might be a secret. */
function textIfOnly(text: string | undefined, certificates: readonly Certificate[]): string | undefined {
  if (text === undefined || text.length > MAX_KEPT_TEXT || certificates.length === 0) return undefined;
  const canonical = certificatesToPem(certificates.map(({ der }) => der));
  return text.replace(/\s/g, "") === canonical.replace(/\s/g, "") ? text : undefined;
}

/** The CAs below that were stopped only for the sake of this one. An entry that changes meanwhile drops out. */
async function findRecoverable(call: Call, parent: Ca): Promise<Map<string, number>> {
  const versions = new Map<string, number>();
  for (const ca of descendantsOf(call.config, parent).filter(({ body }) => body.revokedAt !== undefined)) {
    const below = chainOf(ca).slice(0, levelOfKey(ca, identityOf(parent).publicKey));
    if ((await findRevoked(call, below)).length === 0) versions.set(ca.name, ca.version);
  }
  return versions;
}

/** Puts a CA's new chain above each CA below it, from the top down. */
function stageDescendants(
  call: Call,
  edit: ConfigEdit,
  { parent, recoverable }: { parent: Ca; recoverable: Map<string, number> },
): void {
  const depth = (ca: Ca): number => levelOfKey(ca, identityOf(parent).publicKey);
  for (const ca of descendantsOf(edit.config, parent).sort((left, right) => depth(left) - depth(right))) {
    const [own, ...between] = chainOf(ca).slice(0, depth(ca));
    const path: CaPath = [own as Certificate, ...between, ...chainOf(parent)];
    // Narrower constraints are followed even if they leave this CA nothing to issue: that is what they are for.
    if (!isIssuedBy(path[depth(ca) - 1] as Certificate, path[depth(ca)] as Certificate)) continue;
    const isRecovered = recoverable.get(ca.name) === ca.version && !findRevokedAncestor(edit.config, path);
    edit.put(CAS, ca.name, {
      ...ca.body,
      ...pathFields(path),
      installedText: { certificate: ca.body.installedText?.certificate },
      ...(isRecovered && { revokedAt: undefined, stateChangedAt: call.now.toISOString() }),
    });
  }
}

/** A revocation that came just before the edit found no CA to stop, so this looks again after it. */
export async function stopIfRevoked(call: Call, ca: Ca): Promise<Ca> {
  const [certificate] = await findRevoked(call, chainOf(ca));
  if (!certificate) return ca;
  await runAsSystem(call.gateway, (system) =>
    system.edit((edit) => {
      system.authorize({
        action: "acm-pca:UpdateCertificateAuthority",
        resource: findCa(edit.config, ca.name),
      });
      stageCaRevocation(edit, { certificate, isKeyCompromised: false, at: system.now });
    }),
  );
  return requireCa(findCa(await call.gateway.currentConfig(), ca.name));
}
