import { readDer } from "../asn1/reader.js";
import { elementText } from "../asn1/text.js";
import { readString } from "../asn1/values.js";
import { DAY, MINUTE } from "../common/time.js";
import { nameKeys } from "../policy/name-keys.js";
import { canonicalText } from "../x509/canonical-name.js";
import type { CertificateContent } from "../x509/certificate.js";
import { readDirectoryAttributes } from "../x509/directory-attributes.js";
import {
  basicConstraints,
  extKeyUsage,
  findExtension,
  keyUsage,
  subjectAltName,
} from "../x509/extensions.js";
import type { GeneralName, GeneralNameType } from "../x509/general-name.js";
import type { Name } from "../x509/name.js";
import { canonicalMailbox } from "../x509/name-syntax.js";
import { AttributeOid, attributeName, ExtensionOid, OtherNameOid } from "../x509/oids.js";
import { keyFamily, type PublicKey } from "../x509/public-key.js";
import type { ExtensionFacts } from "./lint-extensions.js";
import type { SourcedExtension } from "./merge.js";
import type { Template } from "./template.js";
import type { ValidityPeriod } from "./validity.js";

export type PolicyKeys = Readonly<Record<string, string | readonly string[]>>;
type Keys = Record<string, string | readonly string[]>;

export interface DraftFacts extends ValidityPeriod {
  readonly template: Template;
  readonly subject: Name;
  readonly publicKey: PublicKey;
  readonly extensions: readonly SourcedExtension[];
  readonly extensionFacts: ExtensionFacts;
  /** The placeholders' values, in canonical form. */
  readonly values: ReadonlyMap<string, string | readonly string[]>;
  readonly now: Date;
}

const NAME_KEYS: Readonly<Partial<Record<GeneralNameType, string>>> = {
  dns: "pki:DnsNames",
  ip: "pki:IpAddresses",
  uri: "pki:Uris",
  email: "pki:Emails",
  otherName: "pki:OtherNames",
  directoryName: "pki:DirectoryNames",
  registeredId: "pki:RegisteredIds",
};

/** Everything a policy may ask about a draft. An empty list is an absent key. */
export function readPolicyKeys(draft: DraftFacts): PolicyKeys {
  const { template, publicKey, extensionFacts } = draft;
  const now = draft.now.getTime();
  const keys: Keys = {
    "acm-pca:TemplateArn": template.arn,
    "pki:Passthrough": template.passthrough,
    "pki:IsCa": String(template.isCa),
    "pki:KeyAlgorithm": keyKinds(publicKey),
    "pki:KeySize": String(publicKey.bits),
    "pki:ValidityDays": String(Math.ceil((draft.notAfter.getTime() - now) / DAY)),
    "pki:BackdateMinutes": String(Math.max(0, Math.ceil((now - draft.notBefore.getTime()) / MINUTE))),
  };
  addContent(keys, draft.subject, extensionFacts);
  const append = appenderTo(keys);
  for (const { extension, source } of draft.extensions) {
    const isPassedThrough = source === "csr" || source === "apiPassthrough";
    if (isPassedThrough && extension.oid !== ExtensionOid.subjectAltName)
      append("pki:ExtensionOids", extension.oid);
  }
  for (const [placeholder, value] of draft.values) keys[`pki:Value/${placeholder}`] = value;
  return Object.assign(keys, nameKeys(keys));
}

/**
 * A rarer kind of key is judged both as itself and as its family. So an Allow for `EC`, written with the NIST curves
 * in mind, does not admit a Brainpool key, and a Deny of short `RSA` keys does not miss an RSA-PSS key.
 */
function keyKinds(key: PublicKey): string | string[] {
  const family = keyFamily(key);
  return family === key.algorithm ? family : [family, key.algorithm];
}

/** The same for a certificate that other software issued, less what only a template or a request can say. Throws DerError. */
export function readImportedKeys(certificate: CertificateContent): PolicyKeys {
  const { subject, publicKey, extensions, notBefore, notAfter } = certificate;
  const keys: Keys = {
    "pki:IsCa": String(findExtension(extensions, basicConstraints)?.ca === true),
    "pki:KeyAlgorithm": keyKinds(publicKey),
    "pki:KeySize": String(publicKey.bits),
    "pki:ValidityDays": String(Math.ceil((notAfter.getTime() - notBefore.getTime()) / DAY)),
  };
  const attributes = extensions.find(({ oid }) => oid === ExtensionOid.subjectDirectoryAttributes);
  addContent(keys, subject, {
    altNames: findExtension(extensions, subjectAltName) ?? [],
    keyUsages: findExtension(extensions, keyUsage) ?? [],
    purposes: findExtension(extensions, extKeyUsage) ?? [],
    directoryAttributes: attributes ? readDirectoryAttributes(readDer(attributes.value)) : [],
  });
  return Object.assign(keys, nameKeys(keys));
}

type Append = (key: string, value: string) => void;

function appenderTo(keys: Keys): Append {
  return (key, value) => {
    const list = keys[key] as string[] | undefined;
    if (list) list.push(value);
    else keys[key] = [value];
  };
}

function addContent(keys: Keys, subject: Name, facts: ExtensionFacts): void {
  const append = appenderTo(keys);
  addSubject(subject, keys, append);
  addAltNames(facts.altNames, append);
  for (const usage of facts.keyUsages) append("pki:KeyUsages", usage);
  for (const purpose of facts.purposes) append("pki:ExtendedKeyUsages", purpose);
  for (const { oid, values } of facts.directoryAttributes) {
    const key = `pki:Sda/${oid}`;
    if (!keys[key]) append("pki:SdaOids", oid);
    for (const value of values) append(key, elementText(value));
  }
}

function addSubject({ attributes }: Name, keys: Keys, append: Append): void {
  for (const { oid, value } of attributes) {
    const key = `pki:Subject/${attributeName(oid)}`;
    const earlier = keys[key];
    if (earlier === undefined) keys[key] = value;
    else if (typeof earlier === "string") keys[key] = [earlier, value];
    else append(key, value);
    // Mail clients accept an address here too, so a policy on mailboxes has to see it.
    if (oid === AttributeOid.emailAddress) append("pki:Emails", canonicalMailbox(value));
  }
  const commonName = keys["pki:Subject/CN"];
  if (commonName !== undefined) keys["pki:CommonName"] = commonName;
}

function addAltNames(names: readonly GeneralName[], append: Append): void {
  const types = new Set<string>();
  for (const name of names) {
    types.add(name.type);
    const key = NAME_KEYS[name.type];
    if (key) append(key, canonicalText(name));
    if (name.type === "otherName" && name.oid === OtherNameOid.smtpUtf8Mailbox) {
      append("pki:Emails", canonicalMailbox(readString(name.inner)));
    }
  }
  for (const type of types) append("pki:SanTypes", type);
}
