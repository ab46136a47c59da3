import { readDer } from "../../asn1/reader.js";
import { contextTag } from "../../asn1/tags.js";
import { tryDer } from "../../asn1/text.js";
import { quote } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { searchCertificates } from "../../store/certificates.js";
import type { Config } from "../../store/config.js";
import { entryReader } from "../../store/entry-reader.js";
import type { Draft } from "../../templates/index.js";
import { type Certificate, decodeCertificate, readCertificates } from "../../x509/certificate.js";
import { type Extension, findExtension, makeExtension, subjectKeyIdentifier } from "../../x509/extensions.js";
import { formatName, type Name, sameName } from "../../x509/name.js";
import { ExtensionOid } from "../../x509/oids.js";
import { normalizeSerial } from "../../x509/serial.js";
import { IMPORTED_CALLER } from "../certificates/imported.js";
import { mismatch } from "./chain-check.js";
import { caWithKey, identityOf } from "./hierarchy.js";
import { CAS, type Ca, chainOf } from "./record.js";

// What a CA's next certificate must keep, for all that the CA has issued to go on verifying.

/** What the CA has issued names it by subject and key identifier, so a new certificate must keep both. */
export function checkContinuity(ca: Ca, next: { subject: Name; extensions: readonly Extension[] }): void {
  if (ca.body.certificate === undefined) return;
  // A FAILED CA's CSR stands in for its certificate.
  const current = identityOf(ca);
  if (!sameName(current.subject, next.subject))
    throw mismatch(`A renewed certificate must keep the subject ${quote(formatName(current.subject))}`);
  const identifier = findExtension(current.extensions, subjectKeyIdentifier);
  if (identifier && !findExtension(next.extensions, subjectKeyIdentifier)?.equals(identifier)) {
    throw mismatch(
      `A renewed certificate must keep the subject key identifier ${identifier.toString("hex")}, ` +
        "which issued certificates refer to. Have one signed that does, and install it",
    );
  }
}

/** Other software derives a key identifier in other ways. A CA's certificate for such a key keeps it, whoever signs. */
export function withKeptIdentifier(config: Config, draft: Draft): Draft {
  const holder = draft.isCa ? caWithKey(config, draft.publicKey) : undefined;
  const kept = holder && findExtension(chainOf(holder)[0]?.extensions ?? [], subjectKeyIdentifier);
  if (!kept) return draft;
  const extensions = draft.extensions.map((extension) =>
    extension.oid === subjectKeyIdentifier.oid ? makeExtension(subjectKeyIdentifier, kept) : extension,
  );
  return { ...draft, extensions };
}

/** RFC 5280 §4.2.1.1. easy-rsa writes it, and OpenSSL then accepts no certificate of the issuer with another. */
function issuerSerialIn({ extensions }: Certificate): string | undefined {
  const identifier = extensions.find(({ oid }) => oid === ExtensionOid.authorityKeyIdentifier);
  const serial =
    identifier &&
    tryDer(() =>
      readDer(identifier.value)
        .children()
        .find(({ tag }) => tag === contextTag(2)),
    );
  const digits = serial?.content.toString("hex");
  return digits && digits.length <= 128 ? normalizeSerial(digits) : undefined;
}

const firstChains = entryReader(CAS, ({ body }): readonly Certificate[] =>
  body.firstChain === undefined ? [] : readCertificates(body.firstChain, "The CA's first chain"),
);

/** The CA's first chain, if this certificate verifies only under that. */
export function firstChainFor(ca: Ca, certificate: Certificate): string | undefined {
  const named = issuerSerialIn(certificate);
  if (named === undefined || named === chainOf(ca)[0]?.serial) return undefined;
  return named === firstChains.ifReadable(ca)?.[0]?.serial ? ca.body.firstChain : undefined;
}

const SAMPLE = 100;

/** Whether certificates seem to name a root by its present serial: it has been kept before, or it names itself so, or they do. */
export async function isSerialReliedOn({ gateway, now }: Call, ca: Ca): Promise<boolean> {
  const [current] = chainOf(ca);
  if (!current) return false;
  const [first] = firstChains.ifReadable(ca) ?? [];
  if (first && first.serial === current.serial && !first.der.equals(current.der)) return true;

  const filter = { caIds: [ca.name], caller: IMPORTED_CALLER, expiresAfter: now };
  const imported = await searchCertificates(gateway.queries, filter, { order: "newest", limit: SAMPLE }, now);
  return [current, ...imported.map(({ der }) => decodeCertificate(der))].some(
    (certificate) => issuerSerialIn(certificate) === current.serial,
  );
}
