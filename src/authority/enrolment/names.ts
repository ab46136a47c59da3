import { readDer } from "../../asn1/reader.js";
import { tryDer } from "../../asn1/text.js";
import { badInput, forbidden, quote } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { searchCertificates } from "../../store/certificates.js";
import { fillTemplate } from "../../templates/custom-parts.js";
import type { Draft } from "../../templates/index.js";
import { canonicalText } from "../../x509/canonical-name.js";
import { type Certificate, decodeCertificate } from "../../x509/certificate.js";
import { readMendedName } from "../../x509/csr-mending.js";
import { findExtension, subjectAltName } from "../../x509/extensions.js";
import type { GeneralName, GeneralNameType } from "../../x509/general-name.js";
import { formatName, type NameAttribute } from "../../x509/name.js";
import { AttributeOid, attributeName, ExtensionOid, extensionName } from "../../x509/oids.js";
import type { Proposal } from "../issuance/proposal.js";
import type { EnrolmentToken } from "./token-record.js";

/** A subject and its alternative names. */
type Named = Pick<Draft, "subject" | "altNames">;

const DEVICE_ATTRIBUTES: readonly string[] = [AttributeOid.CN, AttributeOid.serialNumber];
/** Other extensions can carry an identity too, such as a Windows SID, so a token passes none through. */
const NAMELESS_EXTENSIONS: readonly string[] = [ExtensionOid.keyUsage, ExtensionOid.extKeyUsage];
/** Kinds whose text shows what they are, so that a bound text cannot be spent as another kind. */
const BINDABLE_NAMES: readonly GeneralNameType[] = ["dns", "ip", "uri", "email", "otherName"];

function isSpelledAs(name: GeneralName, text: string): boolean {
  if (!BINDABLE_NAMES.includes(name.type)) return false;
  return name.value === text || canonicalText(name) === (name.type === "dns" ? text.toLowerCase() : text);
}

/** Every name in the draft must come from the token or the template, and one must be the device's. */
export function checkBinding({ draft, request }: Proposal, token: EnrolmentToken): void {
  const refuse = (problem: string): never => {
    throw forbidden("name_not_bound", `The enrolment token is for ${quote(token.device)}, but ${problem}`);
  };
  if (draft.isCa) refuse("the template makes a CA, which could take any name");

  const fixed = fillTemplate(draft.template, request.values);
  const isDevice = ({ oid, value }: NameAttribute): boolean =>
    DEVICE_ATTRIBUTES.includes(oid) && value === token.device;
  for (const attribute of draft.subject.attributes) {
    const { oid, value } = attribute;
    const isFixed = fixed.subject?.attributes.some((own) => own.oid === oid && own.value === value);
    if (!isDevice(attribute) && !isFixed && token.subject[attributeName(oid)] !== value)
      refuse(`the subject also has ${attributeName(oid)}=${quote(value)}`);
  }

  // A copy of the CN is bound because the CN is.
  const fixedNames = [...(findExtension(fixed.extensions, subjectAltName) ?? []), ...draft.copiedNames];
  for (const name of draft.altNames) {
    const isBound = [token.device, ...token.altNames].some((text) => isSpelledAs(name, text));
    if (!isBound && !fixedNames.some(({ der }) => der.equals(name.der)))
      refuse(`the request also has the name ${quote(name.value)}`);
  }

  const passed = [draft.policyKeys["pki:ExtensionOids"] ?? []].flat();
  const unbound = passed.find((oid) => !NAMELESS_EXTENSIONS.includes(oid));
  if (unbound) refuse(`the request passes the extension ${extensionName(unbound)} through`);
  if (
    !draft.subject.attributes.some(isDevice) &&
    !draft.altNames.some((name) => isSpelledAs(name, token.device))
  )
    refuse("the request does not have that name");
}

function altNameList({ altNames }: Named): string[] {
  return [...new Set(altNames.map((name) => `${name.type}:${canonicalText(name)}`))].sort();
}

/** Equal for the same text, whatever the string types and the order of the alternative names. */
export function namesKey(named: Named): string {
  return JSON.stringify([formatName(named.subject), altNameList(named)]);
}

function namesOf({ subject, extensions }: Certificate): Named {
  return { subject, altNames: findExtension(extensions, subjectAltName) ?? [] };
}

/** An older certificate may have flaws that are now mended, and lack the copy of the CN that its label now adds. */
function isRenewalOf(draft: Draft, held: Named): boolean {
  const mended = tryDer(() => readMendedName(readDer(held.subject.der), "", []));
  const altNames = [...held.altNames, ...draft.copiedNames];
  const wanted = namesKey(draft);
  return [held.subject, mended ?? held.subject].some((subject) => namesKey({ subject, altNames }) === wanted);
}

function describe(named: Named): string {
  const names = altNameList(named).join(", ");
  return `${quote(formatName(named.subject), 300)} with ${names ? quote(names, 300) : "no alternative names"}`;
}

/** RFC 7030 §4.2.2. */
export function checkSameNames(draft: Draft, renewed: Certificate): void {
  const held = namesOf(renewed);
  if (isRenewalOf(draft, held)) return;
  throw badInput(
    "reenrolment_mismatch",
    `Re-enrolment keeps the subject and alternative names: ${describe(held)}, not ${describe(draft)}`,
    { field: "csr" },
  );
}

const MAX_CANDIDATES = 100;

/** Without a client certificate, the one to renew is found among those issued to the caller. It may have expired. */
export async function checkHasPredecessor({ gateway, caller, now }: Call, draft: Draft): Promise<void> {
  const searchable = [
    ...draft.subject.attributes.filter(({ oid }) => DEVICE_ATTRIBUTES.includes(oid)),
    ...draft.altNames,
  ];
  const filter = { caller: caller.arn, name: searchable[0]?.value };
  const rows = await searchCertificates(
    gateway.queries,
    filter,
    { order: "newest", limit: MAX_CANDIDATES },
    now,
  );
  if (rows.some(({ der, revocation }) => !revocation && isRenewalOf(draft, namesOf(decodeCertificate(der)))))
    return;
  throw badInput(
    "reenrolment_mismatch",
    `You hold no unrevoked certificate for ${describe(draft)}; present the one to renew, or use simpleenroll`,
    { field: "csr" },
  );
}
