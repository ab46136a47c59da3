import { readDer } from "../asn1/reader.js";
import { tryDer } from "../asn1/text.js";
import type { CsrContent } from "../x509/csr.js";
import {
  authorityKeyIdentifier,
  type Extension,
  keyUsage,
  makeExtension,
  subjectKeyIdentifier,
} from "../x509/extensions.js";
import { ExtensionOid, extensionName } from "../x509/oids.js";
import { keyIdentifier, type PublicKey } from "../x509/public-key.js";
import { withoutKeyEncipherment } from "./catalogue.js";
import { SIDE_DOORS } from "./side-doors.js";
import { passesThrough, type Template } from "./template.js";

/** `fixed` extensions are our own encoding, or were linted when their template was compiled. */
export type Source =
  "fixed" | "template" | "subjectDirectoryAttributes" | "altNames" | "apiPassthrough" | "csr";

export interface SourcedExtension {
  readonly extension: Extension;
  readonly source: Source;
}

export const SOURCE_NAMES: Readonly<Record<Source, string>> = {
  fixed: "the template",
  template: "the template",
  subjectDirectoryAttributes: "the request",
  altNames: "the request",
  apiPassthrough: "apiPassthrough",
  csr: "the CSR",
};

export interface Offers {
  readonly template: Template;
  readonly csr: CsrContent;
  /** The template's custom extensions, filled with the request's values. */
  readonly filled: readonly Extension[];
  readonly sda: Extension | undefined;
  readonly api: readonly Extension[];
  readonly hasEmptySubject: boolean;
}

const LEAST_CA_USAGE = makeExtension(keyUsage, ["keyCertSign", "cRLSign"], true);

/** For each extension the template wins, then the API, then the CSR. Each loser adds a warning. */
export function mergeExtensions(offers: Offers, warnings: string[]): SourcedExtension[] {
  const { template, csr } = offers;
  const chosen = new Map<string, SourcedExtension>();
  const choose = (extension: Extension, source: Source): void => {
    const adjusted = source === "fixed" ? extension : adjust(extension, offers, warnings);
    chosen.set(extension.oid, { extension: adjusted, source });
  };
  const offer = (extension: Extension, source: Source): void => {
    const winner = chosen.get(extension.oid);
    // Asking for exactly what one gets anyway loses nothing.
    if (winner?.extension.value.equals(extension.value) && winner.extension.critical === extension.critical)
      return;
    const reason = winner
      ? `${SOURCE_NAMES[winner.source]} sets it`
      : reasonToDrop(extension, source, offers);
    if (!reason) choose(extension, source);
    else warnings.push(`Dropped ${extensionName(extension.oid)} from ${SOURCE_NAMES[source]}: ${reason}`);
  };

  const fixed =
    csr.publicKey.algorithm === "RSA" ? template.fixedExtensions.rsa : template.fixedExtensions.other;
  for (const extension of fixed) choose(extension, "fixed");
  choose(makeExtension(subjectKeyIdentifier, keyIdentifier(csr.publicKey)), "fixed");
  for (const extension of offers.filled) choose(extension, "template");
  if (offers.sda) choose(offers.sda, "subjectDirectoryAttributes");
  for (const extension of offers.api) offer(extension, "apiPassthrough");
  for (const extension of csr.extensions) offer(extension, "csr");
  // RFC 5280 §4.2.1.3 requires it of a CA, and the blank templates leave it to the request.
  if (template.isCa && !chosen.has(ExtensionOid.keyUsage)) choose(LEAST_CA_USAGE, "fixed");
  return [...chosen.values()];
}

function reasonToDrop(extension: Extension, source: Source, { template, csr }: Offers): string | undefined {
  const { oid } = extension;
  // Also when it is OPTIONAL and left out: raw bytes would otherwise get past a policy on its values.
  if (template.custom?.extensions.some((custom) => custom.oid === oid)) return "the template defines it";
  if (source === "csr" && oid !== ExtensionOid.subjectAltName && !constrains(template, oid)) {
    if (!passesThrough(template, "csr")) return `${template.name} does not pass CSR extensions through`;
    if (template.custom?.csrExtensions?.has(oid) === false)
      return "it is not among the template's csrExtensions";
    // Tools add these unasked, so a CSR is not refused for them.
    if (SIDE_DOORS.has(oid)) return `it is ${SIDE_DOORS.get(oid)}`;
  }
  if (
    oid === ExtensionOid.authorityKeyIdentifier &&
    !(template.isRoot && identifiesKey(extension, csr.publicKey))
  ) {
    return "it is computed from the issuer's key";
  }
  if (oid === ExtensionOid.cRLDistributionPoints && template.isRoot) return "a root cannot be revoked";
  return undefined;
}

function identifiesKey({ value }: Extension, key: PublicKey): boolean {
  return value.equals(authorityKeyIdentifier.write(keyIdentifier(key)));
}

// RFC 5280 §4.2.1.10, §4.2.1.11 and §4.2.1.14. They must be critical, or a client may ignore them.
const CONSTRAINTS: ReadonlySet<string> = new Set([
  ExtensionOid.nameConstraints,
  ExtensionOid.policyConstraints,
  ExtensionOid.inhibitAnyPolicy,
]);

/** Every CA template keeps these. They only narrow, and without them a CA could do more than was asked for. */
export function constrains(template: Template, oid: string): boolean {
  return template.isCa && CONSTRAINTS.has(oid);
}

/** The few changes that make an extension conform and can only narrow what the certificate is good for. */
function adjust(extension: Extension, { csr, hasEmptySubject }: Offers, warnings: string[]): Extension {
  const { oid, critical } = extension;
  // RFC 5280 §4.2.1.6
  if (oid === ExtensionOid.subjectAltName && hasEmptySubject) return { ...extension, critical: true };
  if (oid === ExtensionOid.keyUsage) return fitKeyUsage(extension, csr.publicKey, warnings);
  if (critical || !CONSTRAINTS.has(oid)) return extension;
  warnings.push(`Marked ${extensionName(oid)} critical, as RFC 5280 requires`);
  return { ...extension, critical: true };
}

// Many clients ask for keyEncipherment whatever their key. What cannot be mended is left for the lint.
function fitKeyUsage(extension: Extension, key: PublicKey, warnings: string[]): Extension {
  const asked = tryDer(() => keyUsage.read(readDer(extension.value))) ?? [];
  const usages = key.algorithm === "RSA" ? asked : withoutKeyEncipherment(asked);
  if (usages.length === 0) return extension;
  if (usages.length < asked.length) warnings.push("Dropped keyEncipherment: only an RSA key can encipher");
  return makeExtension(keyUsage, usages, extension.critical);
}
