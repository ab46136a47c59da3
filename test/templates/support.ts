import { readFileSync } from "node:fs";
import { createCsr, signObject } from "../../src/keys/signer.js";
import { generatePrivateKey, softwareSigner } from "../../src/keys/software-signer.js";
import { packagePath } from "../../src/runtime/package-files.js";
import {
  BUILT_IN_TEMPLATES,
  compileTemplate,
  completeDraft,
  draftCertificate,
} from "../../src/templates/index.js";
import { decodeCertificate, encodeCertificateBody } from "../../src/x509/certificate.js";
import { readCsr } from "../../src/x509/csr.js";
import { buildName } from "../../src/x509/name.js";
import { AttributeOid } from "../../src/x509/oids.js";
import { certificatesToPem } from "../../src/x509/pem.js";
import { randomSerial } from "../../src/x509/serial.js";

export const NOW = new Date(Math.floor(Date.now() / 1000) * 1000);
export const PRIVATE_OID = "1.3.6.1.4.1.32473.1";
export const BLANK = "BlankEndEntityCertificate_APICSRPassthrough";

const newSigner = async (spec = "EC_prime256v1") => softwareSigner(await generatePrivateKey(spec));
export const signers = {
  ec: await newSigner(),
  rsa: await newSigner("RSA_2048"),
  ed25519: await newSigner("ED25519"),
};

export const nameOf = (attributes) =>
  buildName(
    Object.entries(attributes).flatMap(([name, values]) =>
      [values].flat().map((value) => ({ oid: AttributeOid[name], value })),
    ),
  );

/** A CSR from our own encoder, which unlike OpenSSL will write any defect a test needs. */
export async function csrOf({ subject = { CN: "device" }, extensions = [], signer = signers.ec } = {}) {
  return readCsr(await createCsr(signer, { subject: nameOf(subject), extensions }));
}

export const plainCsr = await csrOf();

export const draft = (template, request = {}) =>
  draftCertificate(BUILT_IN_TEMPLATES.get(template) ?? template, { csr: plainCsr, ...request }, NOW);

export const custom = (definition, name = "Device") =>
  compileTemplate(name, 1, { base: "EndEntityCertificate", ...definition });

export const withShape = (template) => custom({ customExtensions: [{ oid: PRIVATE_OID, template }] });

export const extensionOf = ({ extensions }, oid) => extensions.find((extension) => extension.oid === oid);

export const rawExtension = (oid, value, Critical = false) => ({
  ObjectIdentifier: oid,
  Value: (typeof value === "string" ? Buffer.from(value, "hex") : value).toString("base64"),
  Critical,
});

export const viaApi = (Extensions) => ({ apiPassthrough: { Extensions } });

/** The error that `work` throws. */
export function refusal(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error("It was not refused");
}

export const examplePath = (file) => packagePath("examples", "templates", `${file}.json`);
export const example = (file) => JSON.parse(readFileSync(examplePath(file), "utf8"));

export const pemOf = (...certificates) => certificatesToPem(certificates.map(({ der }) => der));

/** Signs a draft. With no `chain` in `ca`, it is self-signed. */
export async function sign(unsigned, { signer, ...ca }) {
  const content = completeDraft(unsigned, { ...ca, selfSigned: !ca.chain }, randomSerial());
  const algorithm = signer === signers.rsa ? "SHA256WITHRSA" : "SHA256WITHECDSA";
  return decodeCertificate(await signObject(signer, encodeCertificateBody(content, algorithm), algorithm));
}

/** A root, or a CA under `parent`. */
export async function makeCa({ parent, template = "RootCACertificate", ...request } = {}) {
  const signer = await newSigner();
  const above = parent?.chain ?? [];
  const csr = await csrOf({ subject: { CN: `CA ${above.length}` }, signer });
  const unsigned = draft(template, { csr, validity: "1y", ...request });
  return { signer, chain: [await sign(unsigned, parent ?? { signer }), ...above] };
}
