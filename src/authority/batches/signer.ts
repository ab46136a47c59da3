import { and, eq } from "drizzle-orm";
import { manifestSigners } from "../../../db/schema/batches.js";
import { readDer } from "../../asn1/reader.js";
import * as der from "../../asn1/writer.js";
import { MANIFEST_SIGNER_NAME } from "../../cms/batch-manifest.js";
import type { CmsSigner } from "../../cms/index.js";
import { conflict, GatewayError } from "../../common/errors.js";
import { DAY, floorToSecond } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { Gateway } from "../../core/gateway.js";
import { runAsSystem } from "../../core/run.js";
import { createCsr } from "../../keys/signer.js";
import { findCertificate, type StoredCertificate, statusOf } from "../../store/certificates.js";
import type { Queries } from "../../store/database.js";
import { deleteSecrets, insertSecrets } from "../../store/secrets.js";
import { type Certificate, decodeCertificate } from "../../x509/certificate.js";
import { extKeyUsage, findExtension, keyUsage, makeExtension } from "../../x509/extensions.js";
import { buildName, type Name, readName } from "../../x509/name.js";
import { nameConstraints } from "../../x509/name-constraints.js";
import { AttributeOid, PurposeOid } from "../../x509/oids.js";
import { createKey, openSigner } from "../cas/keys.js";
import { type Ca, chainOf } from "../cas/record.js";
import { discard, judgeAndSign, refusalError } from "../issuance/issue.js";

// The certificate far outlasts the key's use, so that a manifest can still be verified years later.
const CERTIFICATE_LIFE_MS = 3650 * DAY;
const SHORT_CERTIFICATE_LIFE_MS = 7 * DAY;
const KEY_LIFE_MS = 365 * DAY;

export interface ManifestSigner extends CmsSigner {
  chain: readonly Certificate[];
}

interface SignerRecord {
  keyId: string;
  certificate: StoredCertificate;
}

/** The signer for a CA's batches. It is made on first use, and again when it is due or revoked. */
export async function manifestSignerFor({ gateway, now }: Call, ca: Ca): Promise<ManifestSigner> {
  let record = await findSigner(gateway.queries, ca);
  if (!record || isDue(record.certificate, ca, now)) {
    await renew(gateway, ca, record);
    record = await findSigner(gateway.queries, ca);
  }
  if (!record) throw new Error(`The manifest signer of the CA ${ca.name} was not recorded`);
  return {
    signer: await openSigner(gateway, { custody: "sealed", id: record.keyId }),
    certificate: decodeCertificate(record.certificate.der),
    chain: chainOf(ca),
  };
}

async function findSigner(queries: Queries, ca: Ca): Promise<SignerRecord | undefined> {
  const [row] = await queries.select().from(manifestSigners).where(eq(manifestSigners.caId, ca.name));
  const certificate = row && (await findCertificate(queries, row.serial));
  return row && certificate && { keyId: row.keyId, certificate };
}

function endOfChain(ca: Ca): number {
  return Math.min(...chainOf(ca).map(({ notAfter }) => notAfter.getTime()));
}

function isDue(certificate: StoredCertificate, ca: Ca, now: Date): boolean {
  const [start, end] = [certificate.issuedAt.getTime(), certificate.notAfter.getTime()];
  const age = now.getTime() - start;
  const isHalfSpent = age > (end - start) / 2 && end < endOfChain(ca);
  return statusOf(certificate, now) !== "valid" || age > KEY_LIFE_MS || isHalfSpent;
}

/** Inside the CA's permitted directory names, if it has any. */
function signerName(ca: Ca): Name {
  const [narrowest] = chainOf(ca)
    .flatMap(({ extensions }) => findExtension(extensions, nameConstraints)?.permitted ?? [])
    .flatMap((base) => (base.type === "directoryName" ? [base.name] : []));
  const own = buildName([{ oid: AttributeOid.CN, value: MANIFEST_SIGNER_NAME }]);
  if (!narrowest) return own;
  return readName(readDer(der.sequence([readDer(narrowest.der).content, readDer(own.der).content])));
}

const USAGES = [
  makeExtension(keyUsage, ["digitalSignature"], true),
  // CMS tools ask for emailProtection unless they are told otherwise.
  makeExtension(extKeyUsage, [PurposeOid.batchManifest, PurposeOid.emailProtection]),
];

async function renew(gateway: Gateway, ca: Ca, previous: SignerRecord | undefined): Promise<void> {
  try {
    await runAsSystem(gateway, (call) => issueSigner(call, ca, previous));
  } catch (error) {
    if (!(error instanceof GatewayError) || error.status === 503) throw error;
    const detail = `Nothing was issued, as this CA cannot certify a signer for the manifest: ${error.message}`;
    throw conflict("manifest_signer_refused", detail);
  }
}

async function issueSigner(call: Call, ca: Ca, previous: SignerRecord | undefined): Promise<void> {
  const key = await createKey(call.gateway, "EC_prime256v1");
  const life = ca.body.usageMode === "GENERAL_PURPOSE" ? CERTIFICATE_LIFE_MS : SHORT_CERTIFICATE_LIFE_MS;
  const signed = await judgeAndSign(call, {
    csr: await createCsr(key.signer, { subject: signerName(ca), extensions: USAGES }),
    ca: ca.name,
    template: "BlankEndEntityCertificate_CSRPassthrough",
    notAfter: floorToSecond(new Date(Math.min(call.now.getTime() + life, endOfChain(ca)))),
  });

  await call.transaction(async (transaction, commit) => {
    const row = { serial: signed.serial, keyId: key.reference.id };
    const claim = previous
      ? transaction
          .update(manifestSigners)
          .set(row)
          .where(and(eq(manifestSigners.caId, ca.name), eq(manifestSigners.keyId, previous.keyId)))
      : transaction
          .insert(manifestSigners)
          .values({ caId: ca.name, ...row })
          .onConflictDoNothing();
    if ((await claim.returning()).length === 0) {
      return discard(call, signed, conflict("issued_concurrently", "Another request made the signer first"));
    }
    if (key.secret) await insertSecrets(transaction, [key.secret]);
    if (previous) await deleteSecrets(transaction, [previous.keyId]);
    const [refusal] = await commit([signed.entry]);
    if (refusal) throw refusalError(call, refusal);
  });
}
