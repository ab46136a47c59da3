import { z } from "zod";
import { readDer } from "../asn1/reader.js";
import { tryDer } from "../asn1/text.js";
import { badInput, quote } from "../common/errors.js";
import { canonicalText } from "../x509/canonical-name.js";
import { makeExtension, subjectAltName } from "../x509/extensions.js";
import { type GeneralName, ipName, parseIp, textName } from "../x509/general-name.js";
import { attributeValues, type Name } from "../x509/name.js";
import { dnsNameFault } from "../x509/name-syntax.js";
import { AttributeOid } from "../x509/oids.js";
import type { SourcedExtension } from "./merge.js";
import { refusingBadDer } from "./refusal.js";
import type { Template } from "./template.js";

const MAX_ADDED_NAMES = 1000;
const texts = z.array(z.string().min(1).max(2048)).max(MAX_ADDED_NAMES).optional();

export const altNamesSchema = z.strictObject({ dns: texts, ip: texts, uri: texts, email: texts });

export type AltNames = z.output<typeof altNamesSchema>;

const KINDS = ["dns", "ip", "uri", "email"] as const;

export function readAltNames(given: AltNames): GeneralName[] {
  return KINDS.flatMap((kind) =>
    (given[kind] ?? []).map((text, index) => {
      const field = `altNames.${kind}[${index}]`;
      const fault = kind === "dns" && dnsNameFault(text);
      if (fault)
        throw badInput("name_invalid", `The dns name ${quote(text)} is invalid: ${fault}`, { field });
      return refusingBadDer("name_invalid", field, () =>
        kind === "ip" ? ipName(text) : textName(kind, text),
      );
    }),
  );
}

/** The alternative name that says what a CN says, if that is a host name or an IP address. */
export function hostInCommonName(commonName: string): GeneralName | undefined {
  if (parseIp(commonName)) return ipName(commonName);
  const host = commonName.replace(/\.$/, "");
  // RFC 1123 §2.1: the last label of a host name is never a number.
  if (dnsNameFault(host) || /(?:^|\.)\d+$/.test(host)) return undefined;
  return textName("dns", host.toLowerCase());
}

export function hostsInCommonNames(subject: Name, warnings: string[]): GeneralName[] {
  const hosts = [...new Set(attributeValues(subject, AttributeOid.CN))].flatMap(
    (text) => hostInCommonName(text) ?? [],
  );
  if (hosts.length === 0)
    warnings.push("Copied no CN into the SAN: the subject has none that is a host name or an IP address");
  return hosts;
}

export interface Additions {
  readonly template: Template;
  readonly subject: Name;
  readonly names: readonly GeneralName[];
  /** Those of the names that the template itself asks for. */
  readonly templatesOwn: readonly GeneralName[];
}

/** Appends names to whichever SAN won the merge, leaving out those that it has. */
export function withAddedNames(
  extensions: readonly SourcedExtension[],
  { template, subject, names, templatesOwn }: Additions,
): readonly SourcedExtension[] {
  if (names.length === 0) return extensions;
  const current = extensions.find(({ extension }) => extension.oid === subjectAltName.oid);
  const present = current ? tryDer(() => subjectAltName.read(readDer(current.extension.value))) : [];
  // The lint will refuse it.
  if (!present) return extensions;

  const seen = new Set(present.map(identityOf));
  const added = names.filter((name) => !seen.has(identityOf(name)) && seen.add(identityOf(name)));
  if (added.length === 0) return extensions;

  // A policy may allow a template for the very reason that it leaves the requester no choice of names.
  const isFixed = template.custom?.extensions.some(({ oid }) => oid === subjectAltName.oid);
  const own = new Set(templatesOwn);
  const unwanted = isFixed && added.find((name) => !own.has(name));
  if (unwanted) {
    const detail = `${template.name} sets the alternative names itself, so ${quote(unwanted.value)} cannot be added`;
    throw badInput("alt_names_fixed", detail);
  }

  // RFC 5280 §4.2.1.6
  const critical = current?.extension.critical || subject.rdns.length === 0;
  const extension = makeExtension(subjectAltName, [...present, ...added], critical);
  return [...extensions.filter((other) => other !== current), { extension, source: "altNames" }];
}

/** Equal for names that mean the same. */
export function identityOf(name: GeneralName): string {
  return `${name.type}:${canonicalText(name)}`;
}
