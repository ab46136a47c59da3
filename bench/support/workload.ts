import { generateKeyPairSync, KeyObject, sign, subtle, verify, X509Certificate } from "node:crypto";
import { readDer } from "../../src/asn1/reader.js";
import { createCsr } from "../../src/keys/signer.js";
import { generatePrivateKey, softwareSigner } from "../../src/keys/software-signer.js";
import { makeExtension, subjectAltName } from "../../src/x509/extensions.js";
import { textName } from "../../src/x509/general-name.js";
import { buildName } from "../../src/x509/name.js";
import { AttributeOid } from "../../src/x509/oids.js";
import { toPem } from "../../src/x509/pem.js";
import { readSignedObject } from "../../src/x509/signature.js";

export interface Applicant {
  name: string;
  /** PEM. */
  csr: string;
  point: Buffer;
  signedPart: Buffer;
  signature: Buffer;
}

/** P-256 requests, each with its own key and name under example.com. */
export async function makeApplicants(count: number): Promise<Applicant[]> {
  const applicants: Applicant[] = [];
  for (let index = 0; index < count; index++) {
    const name = `host-${Math.random().toString(36).slice(2, 10)}.example.com`;
    const signer = softwareSigner(await generatePrivateKey("EC_prime256v1"));
    const der = await createCsr(signer, {
      subject: buildName([{ oid: AttributeOid.CN, value: name }]),
      extensions: [makeExtension(subjectAltName, [textName("dns", name)])],
    });
    const { body, signature } = readSignedObject(readDer(der));
    const point = signer.publicKey.keyBytes;
    applicants.push({ name, csr: toPem("CERTIFICATE REQUEST", der), point, signedPart: body.der, signature });
  }
  return applicants;
}

const floorKey = generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey;

/** Enough for garbage collections to fall inside the run, since freeing a key is part of its cost. */
const FLOOR_OPERATIONS = 12_000;

const P256 = { name: "ECDSA", namedCurve: "P-256" };

/**
 * Milliseconds of CPU for what no CA on Node can skip: import the requester's key, verify, and sign.
 * It imports the bare point as the gateway does, since a JWK or an SPKI would raise the floor.
 */
export async function measureFloor(
  applicants: readonly Applicant[],
  caKey: KeyObject = floorKey,
): Promise<number> {
  const before = process.cpuUsage();
  for (let index = 0; index < FLOOR_OPERATIONS; index++) {
    const { point, signedPart, signature } = applicants[index % applicants.length] as Applicant;
    const key = KeyObject.from(await subtle.importKey("raw", point, P256, true, ["verify"]));
    if (!verify("sha256", signedPart, key, signature)) throw new Error("A CSR did not verify");
    sign("sha256", signedPart, caKey);
  }
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000 / FLOOR_OPERATIONS;
}

/** Has OpenSSL check that the CA signed this, and that it names one of the applicants. */
export function checkIssued(certificatePem: string, issuerPem: string): void {
  const certificate = new X509Certificate(certificatePem);
  const isOurs = /^DNS:host-\w+\.example\.com$/.test(certificate.subjectAltName ?? "");
  if (!isOurs || !certificate.verify(new X509Certificate(issuerPem).publicKey)) {
    throw new Error(`A wrong certificate was issued:\n${certificatePem}`);
  }
}
