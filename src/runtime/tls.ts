import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { chainPem } from "../authority/certificates/replies.js";
import { issue } from "../authority/issuance/issue.js";
import { DAY } from "../common/time.js";
import type { Gateway } from "../core/gateway.js";
import { runAsSystem } from "../core/run.js";
import { readPrivateKey } from "../keys/private-key-file.js";
import { createCsr } from "../keys/signer.js";
import { generatePrivateKey, softwareSigner } from "../keys/software-signer.js";
import { readCertificates } from "../x509/certificate.js";
import { makeExtension, subjectAltName } from "../x509/extensions.js";
import { ipName, parseIp, textName } from "../x509/general-name.js";
import { buildName } from "../x509/name.js";
import { AttributeOid } from "../x509/oids.js";
import { certificatesToPem, toPem } from "../x509/pem.js";
import { publicKeyOf } from "../x509/public-key.js";
import { writeFileAtomically } from "./files.js";
import type { Settings } from "./settings.js";

export interface TlsIdentity {
  key: string;
  cert: string;
  /** When to fetch it again. */
  renewAt: Date;
  /** A file with the root that clients must trust, if the gateway issued the certificate itself. */
  caBundle?: string;
}

export function usesTls({ CERTGATE_TLS, CERTGATE_TLS_CERT, CERTGATE_TLS_KEY }: Settings): boolean {
  if ((CERTGATE_TLS_CERT === undefined) !== (CERTGATE_TLS_KEY === undefined)) {
    throw new Error("Set CERTGATE_TLS_CERT and CERTGATE_TLS_KEY together");
  }
  return CERTGATE_TLS === "auto" || CERTGATE_TLS_CERT !== undefined;
}

export function loadTlsIdentity(settings: Settings, gateway: Gateway): Promise<TlsIdentity> {
  const { CERTGATE_TLS_CERT: certPath, CERTGATE_TLS_KEY: keyPath } = settings;
  return certPath && keyPath ? fromFiles(certPath, keyPath) : issueOwn(settings, gateway);
}

/** Read again on every round of upkeep, so that replacing the files is all a renewal takes. */
async function fromFiles(certPath: string, keyPath: string): Promise<TlsIdentity> {
  const certificates = readCertificates(await readFile(certPath), "CERTGATE_TLS_CERT");
  const key = readPrivateKey(await readFile(keyPath));
  if (!publicKeyOf(key).keyBytes.equals(certificates[0].publicKey.keyBytes)) {
    throw new Error("CERTGATE_TLS_KEY is not the key of the first certificate in CERTGATE_TLS_CERT");
  }
  return {
    key: key.export({ type: "pkcs8", format: "pem" }).toString(),
    cert: certificatesToPem(certificates.map(({ der }) => der)),
    renewAt: new Date(0),
  };
}

// Short enough for a CA in short-lived mode.
const OWN_VALIDITY_DAYS = 6;

/** The key lives only in memory: each start and each renewal makes a new one. */
async function issueOwn(settings: Settings, gateway: Gateway): Promise<TlsIdentity> {
  const key = await generatePrivateKey("EC_prime256v1");
  const names = serverNames(settings, gateway.publicUrl).map((name) =>
    parseIp(name) ? ipName(name) : textName("dns", name),
  );
  const csr = await createCsr(softwareSigner(key), {
    subject: buildName([{ oid: AttributeOid.CN, value: "certgate gateway" }]),
    extensions: [makeExtension(subjectAltName, names)],
  });
  const { der, chain } = await runAsSystem(gateway, async (call) => {
    const issued = await issue(call, {
      csr,
      template: "EndEntityServerAuthCertificate",
      validity: `${OWN_VALIDITY_DAYS}d`,
    });
    return { der: issued.der, chain: chainPem(call.config, issued.caId) };
  });

  const caBundle = resolve(settings.CERTGATE_DATA_DIR, "root.pem");
  await writeFileAtomically(caBundle, chain.slice(chain.lastIndexOf("-----BEGIN")));
  return {
    key: key.export({ type: "pkcs8", format: "pem" }).toString(),
    cert: toPem("CERTIFICATE", der) + chain,
    renewAt: new Date(gateway.now().getTime() + (OWN_VALIDITY_DAYS / 2) * DAY),
    caBundle,
  };
}

function serverNames({ CERTGATE_TLS_NAMES, HOST }: Settings, publicUrl: string): string[] {
  if (CERTGATE_TLS_NAMES.length > 0) return CERTGATE_TLS_NAMES;
  const publicHost = new URL(publicUrl).hostname.replace(/^\[|\]$/g, "");
  return [...new Set([publicHost, HOST, "localhost", "127.0.0.1", "::1"])].filter(
    (name) => !["0.0.0.0", "::"].includes(name),
  );
}
