import { Buffer } from "node:buffer";
import type { DerElement } from "../asn1/reader.js";
import { constructedTag, contextTag, DerError } from "../asn1/tags.js";
import { readString } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { quote } from "../common/errors.js";
import { commonNameAsHost } from "../common/host-names.js";
import type { Certificate, CertificateContent } from "./certificate.js";
import { basicConstraints, type ExtensionCodec, findExtension, subjectAltName } from "./extensions.js";
import { directoryName, formatIp, type GeneralName, parseIp, readGeneralName } from "./general-name.js";
import { attributeValues, comparableRdns, formatName, type Name } from "./name.js";
import { dnsNameFault, hostNameFault, mailboxFault, uriHost } from "./name-syntax.js";
import { AttributeOid, ExtensionOid, OtherNameOid } from "./oids.js";

/** The base of a subtree. For `ip`, `bytes` is an address followed by its mask. */
export type Subtree = GeneralName;

export interface NameConstraints {
  readonly permitted: readonly Subtree[];
  readonly excluded: readonly Subtree[];
}

const IP_TAG = contextTag(7);

/** AD CS writes this for a kind of name that its policy file leaves blank. Clients disagree on what it means. */
const BLANK_RANGE: Subtree = { type: "ip", value: "", bytes: Buffer.alloc(0), der: der.element(IP_TAG, []) };

export const nameConstraints: ExtensionCodec<NameConstraints> = {
  oid: ExtensionOid.nameConstraints,
  read(value) {
    const fields = value.fields();
    const permitted = readSubtrees(fields.optional(constructedTag(0)));
    const excluded = readSubtrees(fields.optional(constructedTag(1)));
    fields.finish();
    if (permitted.length + excluded.length === 0) throw new DerError("it constrains nothing");
    return { permitted, excluded };
  },
  write: ({ permitted, excluded }) => der.sequence([writeSubtrees(0, permitted), writeSubtrees(1, excluded)]),
};

function readSubtrees(list: DerElement | undefined): Subtree[] {
  return (list?.children(list.tag) ?? []).map((subtree) => {
    const fields = subtree.fields();
    const base = fields.next();
    // RFC 5280 §4.2.1.10. To spell out the minimum of zero says nothing.
    const minimum = fields.optional(contextTag(0));
    if (fields.hasMore || minimum?.content.some(Boolean))
      throw new DerError("a subtree may not have a minimum or maximum");
    if (base.tag !== IP_TAG) return readGeneralName(base);
    return base.content.length > 0 ? ipSubtree(base.content) : BLANK_RANGE;
  });
}

function writeSubtrees(tagNumber: number, subtrees: readonly Subtree[]): Buffer | undefined {
  if (subtrees.length === 0) return undefined;
  const members = subtrees.map((base) => der.sequence([base.der]));
  return der.element(constructedTag(tagNumber), members);
}

export function ipSubtree(bytes: Buffer): Subtree {
  if (bytes.length !== 8 && bytes.length !== 32) throw new DerError("an IP range must be 8 or 32 bytes");
  const half = bytes.length / 2;
  const maskBits = [...bytes.subarray(half)].map((octet) => octet.toString(2).padStart(8, "0")).join("");
  if (maskBits.includes("01")) throw new DerError("the mask of an IP range must be a prefix");
  const value = `${formatIp(bytes.subarray(0, half))}/${maskBits.lastIndexOf("1") + 1}`;
  return { type: "ip", value, bytes, der: der.element(IP_TAG, [bytes]) };
}

/** The same limits as we apply them, in the form of RFC 5280: a blank range permits no address, and excludes all. */
export function withoutBlankRanges(constraints: NameConstraints): NameConstraints {
  const permitted = constraints.permitted.filter((base) => base !== BLANK_RANGE);
  const excluded = constraints.excluded.filter((base) => base !== BLANK_RANGE);
  const permitsNone =
    constraints.permitted.includes(BLANK_RANGE) && !permitted.some(({ type }) => type === "ip");
  if (permitsNone || constraints.excluded.includes(BLANK_RANGE))
    excluded.push(ipSubtree(Buffer.alloc(8)), ipSubtree(Buffer.alloc(32)));
  return { permitted, excluded };
}

/** Names times subtrees, as in OpenSSL. */
const MAX_COMPARISONS = 2 ** 20;

type Subject = Pick<CertificateContent, "subject" | "extensions">;
/** A name to judge. Those taken from the subject's attributes have no encoding as a GeneralName. */
type Claim = GeneralName | { readonly type: "dns" | "email"; readonly value: string };

const constraintsByCa = new WeakMap<Certificate, NameConstraints | undefined>();

/** How `subject` breaks the name constraints of `ca`, in words; nothing if it keeps them. Fails closed. */
export function checkNameConstraints(ca: Certificate, subject: Subject): string | undefined {
  try {
    if (!constraintsByCa.has(ca)) constraintsByCa.set(ca, findExtension(ca.extensions, nameConstraints));
    const constraints = constraintsByCa.get(ca);
    if (!constraints) return undefined;
    const claims = claimsOf(subject);
    if (claims.length * (constraints.permitted.length + constraints.excluded.length) > MAX_COMPARISONS)
      throw new DerError("there are too many names and subtrees to compare");
    for (const claim of claims) {
      const verdict = judge(claim, constraints);
      if (!verdict) continue;
      const caName = quote(formatName(ca.subject));
      return `the ${claim.type} name ${quote(claim.value)} ${verdict} the name constraints of ${caName}`;
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof DerError)) throw error;
    return `the name constraints of ${quote(formatName(ca.subject))} cannot be checked: ${error.message}`;
  }
}

function claimsOf({ subject, extensions }: Subject): Claim[] {
  const altNames = findExtension(extensions, subjectAltName) ?? [];
  const claims: Claim[] = [...altNames];
  if (subject.rdns.length > 0) claims.push(directoryName(subject));
  for (const value of attributeValues(subject, AttributeOid.emailAddress))
    claims.push({ type: "email", value });
  for (const name of altNames) {
    // RFC 9598 §6
    if (name.type === "otherName" && name.oid === OtherNameOid.smtpUtf8Mailbox) {
      claims.push({ type: "email", value: readString(name.inner) });
    }
  }

  // Clients fall back on a leaf's common name only when it has no DNS name.
  if (altNames.some(({ type }) => type === "dns") || findExtension(extensions, basicConstraints)?.ca)
    return claims;
  for (const value of attributeValues(subject, AttributeOid.CN).map(commonNameAsHost)) {
    if (value !== undefined) claims.push({ type: "dns", value });
  }
  return claims;
}

/** Each type of other name is a kind of its own. */
function kindOf(name: Claim): string {
  return name.type === "otherName" ? name.oid : name.type;
}

function judge(claim: Claim, constraints: NameConstraints): string | undefined {
  const permitted = constraints.permitted.filter((base) => kindOf(base) === kindOf(claim));
  const excluded = constraints.excluded.filter((base) => kindOf(base) === kindOf(claim));
  if (permitted.length + excluded.length === 0) return undefined;

  const isWithin = matcherFor(claim);
  if (!isWithin) return "cannot be checked against";
  if (excluded.some((base) => base === BLANK_RANGE || isWithin(base) || wildcardReaches(claim, base)))
    return "is excluded by";
  return permitted.length === 0 || permitted.some(isWithin) ? undefined : "is not permitted by";
}

/** Nothing for a malformed name, or a kind whose matching RFC 5280 does not define. */
function matcherFor(claim: Claim): ((base: Subtree) => boolean) | undefined {
  switch (claim.type) {
    case "dns":
      return dnsNameFault(claim.value) ? undefined : (base) => isInDomain(claim.value, base.value);
    case "email":
      return mailboxFault(claim.value) ? undefined : (base) => isInMailDomain(claim.value, base.value);
    case "uri": {
      const host = uriHost(claim.value);
      if (host === undefined || hostNameFault(host) || parseIp(host)) return undefined;
      return (base) => isHostOrBelow(host, base.value);
    }
    case "ip":
      return (base) => base.type === "ip" && isInRange(claim.bytes, base.bytes);
    case "directoryName":
      return (base) => base.type === "directoryName" && startsWithName(claim.name, base.name);
    case "otherName":
      return claim.oid === OtherNameOid.userPrincipalName ? upnMatcher(upnOf(claim)) : undefined;
    default:
      return undefined;
  }
}

/** Windows ignores case in all of a UPN. Throws DerError if it is no text. */
function upnOf(name: GeneralName): string {
  return name.type === "otherName" ? readString(name.inner).normalize("NFKC").toLowerCase() : "";
}

/** AD CS constrains a UPN as it does a mailbox: by `@example.com`, `.example.com` or a whole name. */
function upnMatcher(upn: string): ((base: Subtree) => boolean) | undefined {
  const [, host, ...more] = upn.split("@");
  if (host === undefined || more.length > 0 || hostNameFault(host)) return undefined;
  return (base) => isInMailDomain(upn, upnOf(base));
}

/** A base with a leading dot means the hosts below it; one without means that host alone. */
function isHostOrBelow(host: string, base: string): boolean {
  const [name, domain] = [host.toLowerCase(), base.toLowerCase()];
  return domain === "" || (domain.startsWith(".") ? name.endsWith(domain) : name === domain);
}

function isInDomain(name: string, base: string): boolean {
  return isHostOrBelow(name, base) || isHostOrBelow(name, `.${base}`);
}

// `*.example.com` is not inside `secret.example.com`, yet it would serve for that host.
function wildcardReaches({ type, value }: Claim, base: Subtree): boolean {
  if (type !== "dns" || !value.startsWith("*.")) return false;
  return base.value.replace(/^[^.]+/, "*").toLowerCase() === value.toLowerCase();
}

function isInMailDomain(mailbox: string, base: string): boolean {
  const [local, host = ""] = mailbox.split("@");
  const at = base.lastIndexOf("@");
  return (at <= 0 || base.slice(0, at) === local) && isHostOrBelow(host, base.slice(at + 1));
}

function isInRange(address: Buffer, range: Buffer): boolean {
  if (range.length !== address.length * 2) return false;
  return address.every(
    (octet, index) => ((octet ^ (range[index] as number)) & (range[address.length + index] as number)) === 0,
  );
}

function startsWithName(name: Name, base: Name): boolean {
  const rdns = comparableRdns(name);
  return comparableRdns(base).every((rdn, index) => rdn === rdns[index]);
}
