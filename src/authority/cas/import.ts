import { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import type { caEndpoints } from "../../api/cas/index.js";
import type { Input } from "../../api/endpoint.js";
import { badInput, conflict, GatewayError } from "../../common/errors.js";
import { prepareFor } from "../../core/before-edit.js";
import type { Call, Grant } from "../../core/call.js";
import type { Gateway } from "../../core/gateway.js";
import type { KeyReference } from "../../keys/custodian.js";
import { readPkcs12 } from "../../keys/pkcs12.js";
import { readPrivateKey } from "../../keys/private-key-file.js";
import { KEY_SPECS, type KeySpec } from "../../keys/software-signer.js";
import { saveImportedRevocations } from "../../store/imported-revocations.js";
import { type Certificate, readCertificates } from "../../x509/certificate.js";
import { readCsr } from "../../x509/csr.js";
import { describeKey, type PublicKey } from "../../x509/public-key.js";
import { mention } from "../iam/known-names.js";
import {
  type CaPath,
  certificateForKey,
  findRevoked,
  findRevokedAncestor,
  isSelfSigned,
  mismatch,
  refuseIfRevoked,
  verifyCaPath,
} from "./chain-check.js";
import { checkContinuity } from "./continuity.js";
import { type CaSettings, checkRoomForCa, creationAccesses, pendingRecord } from "./create.js";
import { crlNumberBase, type EarlierCrls, readEarlierCrls } from "./earlier-crls.js";
import { caWithKey } from "./hierarchy.js";
import { blockListedKeys, stopListedCas } from "./history-revocations.js";
import { pathFields, stopIfRevoked } from "./install.js";
import { type NewKey, openSigner, sealKey } from "./keys.js";
import { CAS, type Ca, type CaRecord, findCa } from "./record.js";

type Import = Input<(typeof caEndpoints)["importCa"]>;

/** Takes over a CA that other software made, with its key. All or nothing. */
export async function importCa(call: Call, input: Import): Promise<Ca> {
  const newId = randomUUID();
  const accesses = creationAccesses(call, "pki:ImportCertificateAuthority", { id: newId, tags: input.tags });
  const { key, path, record, earlier } = await prepareFor(call, accesses, () => examine(call, input));
  const [certificate] = path;

  let id: string = newId;
  const imported = await call.edit(
    (edit) => {
      const grants = accesses.map((access) => call.authorize(access));
      const former = formerHolder(call, key.signer.publicKey);
      if (former) checkContinuity(former, certificate);
      checkRoomForCa(call);
      refuseIfRevoked(findRevokedAncestor(edit.config, path));
      if (key.secret) edit.putSecret(key.secret);
      if (earlier) (grants.at(-1) as Grant).event.detail.earlierRevocations = earlier.entries.length;
      if (earlier) stopListedCas(call, edit, { issuer: certificate, entries: earlier.entries });
      id = former?.name ?? newId;
      return edit.put(CAS, id, {
        ...record,
        ...pathFields(path),
        state: "ACTIVE" as const,
        crlNumberBase: crlNumberBase(earlier, former?.body),
      });
    },
    earlier &&
      (async (transaction) =>
        blockListedKeys(
          transaction,
          call.config,
          await saveImportedRevocations(transaction, id, earlier.entries),
        )),
  );
  return stopIfRevoked(call, imported);
}

interface Examined {
  key: NewKey;
  path: CaPath;
  record: CaRecord;
  earlier: EarlierCrls | undefined;
}

async function examine(call: Call, input: Import): Promise<Examined> {
  const { key, bundled } = await openKey(call, input);
  const { publicKey } = key.signer;
  const given = [...certificatesIn(input, "certificate"), ...bundled, ...certificatesIn(input, "chain")];
  if (given.length === 0) throw certificateMissing();
  const certificate = certificateForKey(given, publicKey);
  const others = given.filter(({ der }) => !der.equals(certificate.der));

  const type = isSelfSigned(certificate) ? "ROOT" : "SUBORDINATE";
  const settings = { ...input, type, subject: certificate.subject, keySpec: keySpecOf(publicKey) } as const;
  const path = verifyCaPath({ config: call.config, now: call.now, certificate, others, ca: settings });
  refuseIfRevoked((await findRevoked(call, path))[0]);
  const record = await provenRecord(call, settings, key);
  return { key, path, record, earlier: input.crls && readEarlierCrls(input.crls, certificate) };
}

function certificatesIn(input: Import, field: "certificate" | "chain"): Certificate[] {
  const text = input[field];
  return text?.trim() ? readCertificates(text, field) : [];
}

async function openKey({ gateway }: Call, input: Import): Promise<{ key: NewKey; bundled: Certificate[] }> {
  const { privateKey, pkcs12, key: reference, passphrase } = input;
  if ([privateKey, pkcs12, reference].filter((source) => source !== undefined).length !== 1)
    throw badInput("invalid_request", "Give exactly one of privateKey, pkcs12 and key", {
      field: "privateKey",
    });

  if (privateKey !== undefined) {
    const bundled = privateKey.includes("-----BEGIN CERTIFICATE-----")
      ? readCertificates(privateKey, "privateKey")
      : [];
    return { key: sealKey(gateway, readPrivateKey(privateKey, passphrase)), bundled };
  }
  if (!reference) {
    const content = await readPkcs12(Buffer.from(pkcs12 ?? ""), passphrase ?? "");
    return { key: sealKey(gateway, content.privateKey), bundled: content.certificates };
  }
  return { key: await adoptKey(gateway, reference, certificatesIn(input, "certificate")[0]), bundled: [] };
}

/** A key that stays in its HSM or KMS. */
async function adoptKey(
  gateway: Gateway,
  given: KeyReference,
  certificate: Certificate | undefined,
): Promise<NewKey> {
  // Only custodians: a sealed secret named by its id is another CA's key, or one of the gateway's own.
  if (!Object.hasOwn(gateway.custodians, given.custody)) {
    const known = Object.keys(gateway.custodians).join(", ") || "none is configured";
    const detail = `key.custody must name an HSM or KMS of this gateway: ${known}`;
    throw badInput("custody_unknown", detail, { field: "key.custody" });
  }
  if (!certificate) throw certificateMissing();
  const reference = { ...given, publicKey: certificate.publicKey.der.toString("base64") };
  return { reference, signer: await openSigner(gateway, reference), secret: undefined };
}

function certificateMissing(): GatewayError {
  return badInput("invalid_request", "certificate: is required", { field: "certificate" });
}

/** The CSR's signature is the proof that the private key belongs to the certificate. */
async function provenRecord(call: Call, settings: CaSettings, key: NewKey): Promise<CaRecord> {
  try {
    const record = await pendingRecord(call, settings, key);
    readCsr(record.csr);
    return record;
  } catch (error) {
    const isWrongKey = error instanceof GatewayError && error.code.endsWith("signature_invalid");
    throw isWrongKey
      ? mismatch("The key does not make signatures that the certificate's key verifies")
      : error;
  }
}

function keySpecOf(key: PublicKey): KeySpec {
  const ending =
    key.algorithm === "EC" ? new RegExp(`^EC_\\D+${key.bits}`) : new RegExp(`^${key.algorithm}_${key.bits}$`);
  const spec = key.algorithm === "Ed25519" ? "ED25519" : KEY_SPECS.find((name) => ending.test(name));
  if (spec) return spec;
  throw badInput(
    "key_unsupported",
    `A CA cannot have an ${describeKey(key)} key; use one of ${KEY_SPECS.join(", ")}`,
  );
}

/**
 * Two CAs with one key would publish two CRLs, each lacking the other's revocations. So a key in use is
 * refused, and that of a CA deleted for good brings that CA back, with its id and its revocations.
 */
function formerHolder(call: Call, key: PublicKey): Ca | undefined {
  const holder = caWithKey(call.config, key);
  if (!holder) return undefined;
  if (holder.body.purgedAt === undefined) {
    const advice = holder.body.restorableUntil ? "restore that one" : "install the certificate there";
    throw conflict("ca_key_in_use", `This key already serves ${mention(call, CAS, holder.name)}; ${advice}`);
  }
  call.authorize({
    action: "acm-pca:RestoreCertificateAuthority",
    resource: findCa(call.config, holder.name),
  });
  return holder;
}
