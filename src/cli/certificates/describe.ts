import type { ShownCsr } from "../../x509/any-csr.js";
import { describeExtension } from "../../x509/describe.js";
import type { CertificateDescription, ExtensionDescription } from "../../x509/description.js";
import { formatName } from "../../x509/name.js";
import { ExtensionOid } from "../../x509/oids.js";
import { fields, printable } from "../output.js";

/** Their content has lines of its own above. */
const SUMMARISED: readonly string[] = [
  ExtensionOid.subjectAltName,
  ExtensionOid.keyUsage,
  ExtensionOid.extKeyUsage,
  ExtensionOid.basicConstraints,
  ExtensionOid.subjectDirectoryAttributes,
];

const MAX_INLINE_JSON = 160;

function labelled(label: string, value: unknown): string {
  const inline = typeof value === "string" ? value : JSON.stringify(value);
  const text =
    inline.length <= MAX_INLINE_JSON || typeof value === "string" ? inline : JSON.stringify(value, null, 2);
  const lines = typeof value === "string" ? [text] : text.split("\n");
  return [`${label}:`, ...lines.map((line) => `  ${printable(line)}`)].join("\n");
}

function extensionText({ name, critical, decoded, der }: ExtensionDescription): string {
  return labelled(critical ? `${name} (critical)` : name, decoded ?? der);
}

/** The summary has only the first of a repeated extension. */
function needsOwnLines({ oid }: ExtensionDescription, index: number, all: ExtensionDescription[]): boolean {
  return !SUMMARISED.includes(oid) || all.findIndex((other) => other.oid === oid) < index;
}

export function describeCertificateText(certificate: CertificateDescription): string {
  const { subjectDirectoryAttributes: sda, values, pathLength } = certificate;
  const summary = fields({
    Subject: certificate.subject || "(empty)",
    Names: certificate.altNames.map(({ type, value }) => `${type}:${value}`),
    Issuer: certificate.issuer,
    Serial: certificate.serial,
    Valid: `${certificate.notBefore} to ${certificate.notAfter}`,
    Key: certificate.key.description,
    CA: certificate.isCa ? `yes, path length ${pathLength ?? "unlimited"}` : "no",
    "Key usage": certificate.keyUsages,
    "Extended key usage": certificate.extendedKeyUsages,
  });
  return [
    summary,
    ...certificate.extensions.filter(needsOwnLines).map(extensionText),
    ...(sda === undefined ? [] : [labelled("Subject directory attributes", sda)]),
    ...(values === undefined ? [] : [labelled("Values", values)]),
  ].join("\n");
}

export interface CsrDescription {
  type: "csr";
  subject: string;
  key: string;
  extensions: ExtensionDescription[];
  warnings: readonly string[];
  /** Why no certificate would be issued for it. */
  flaw?: string | undefined;
}

export function describeCsr({ subject, key, extensions, warnings, flaw }: ShownCsr): CsrDescription {
  const described = extensions.map(describeExtension);
  return {
    type: "csr",
    subject: formatName(subject),
    key,
    extensions: described,
    warnings,
    flaw,
  };
}

export function describeCsrText({ subject, key, extensions, warnings, flaw }: CsrDescription): string {
  const summary = fields({
    Request: flaw === undefined ? "its signature is good" : `it would be refused. ${flaw}`,
    Subject: subject || "(empty)",
    Key: key,
    Warnings: warnings,
  });
  return [summary, ...extensions.map(extensionText)].join("\n");
}
