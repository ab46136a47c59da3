import { DerError, Tag } from "../asn1/tags.js";
import * as der from "../asn1/writer.js";
import { fromBase64 } from "../common/bytes.js";
import { badInput } from "../common/errors.js";
import { certificatePolicies } from "../x509/certificate-policies.js";
import {
  type Extension,
  extKeyUsage,
  type KeyUsage,
  keyUsage,
  makeExtension,
  subjectAltName,
} from "../x509/extensions.js";
import {
  directoryName,
  ediPartyName,
  type GeneralName,
  ipName,
  otherName,
  registeredId,
  textName,
} from "../x509/general-name.js";
import { buildName, type Name } from "../x509/name.js";
import { AttributeOid, extensionName, PurposeOid } from "../x509/oids.js";
import {
  API_KEY_USAGES,
  API_PURPOSES,
  type ApiGeneralName,
  type ApiKeyUsage,
  type ApiPassthrough,
  type ApiSubject,
  keysOf,
} from "./api-passthrough.js";
import { refusingBadDer } from "./refusal.js";

/** In the order AWS encodes them. */
const SUBJECT_ATTRIBUTES = {
  Country: AttributeOid.C,
  Organization: AttributeOid.O,
  OrganizationalUnit: AttributeOid.OU,
  DistinguishedNameQualifier: AttributeOid.dnQualifier,
  State: AttributeOid.ST,
  CommonName: AttributeOid.CN,
  SerialNumber: AttributeOid.serialNumber,
  Locality: AttributeOid.L,
  Title: AttributeOid.title,
  Surname: AttributeOid.SN,
  GivenName: AttributeOid.GN,
  Initials: AttributeOid.initials,
  Pseudonym: AttributeOid.pseudonym,
  GenerationQualifier: AttributeOid.generationQualifier,
} as const;

/** `field` names the member in errors. Empty attributes are left out. */
export function nameFromApi(subject: ApiSubject, field: string): Name {
  const attributes =
    subject.CustomAttributes?.map(({ ObjectIdentifier, Value }) => ({
      oid: ObjectIdentifier,
      value: Value,
    })) ??
    keysOf(SUBJECT_ATTRIBUTES).map((member) => ({
      oid: SUBJECT_ATTRIBUTES[member],
      value: subject[member] ?? "",
    }));
  return refusingBadDer("subject_invalid", field, () =>
    buildName(attributes.filter(({ value }) => value !== "")),
  );
}

export function generalNameFromApi(name: ApiGeneralName, field: string): GeneralName {
  return refusingBadDer("name_invalid", field, () => {
    if (name.DnsName !== undefined) return textName("dns", name.DnsName);
    if (name.Rfc822Name !== undefined) return textName("email", name.Rfc822Name);
    if (name.UniformResourceIdentifier !== undefined) return textName("uri", name.UniformResourceIdentifier);
    if (name.IpAddress !== undefined) return ipName(name.IpAddress);
    if (name.RegisteredId !== undefined) return registeredId(name.RegisteredId);
    if (name.DirectoryName) return directoryName(nameFromApi(name.DirectoryName, `${field}.DirectoryName`));
    if (name.OtherName)
      return otherName(name.OtherName.TypeId, der.string(Tag.UTF8_STRING, name.OtherName.Value));
    if (name.EdiPartyName) return ediPartyName(name.EdiPartyName.PartyName, name.EdiPartyName.NameAssigner);
    throw new DerError("it holds no name");
  });
}

export function keyUsagesFromApi(flags: ApiKeyUsage): KeyUsage[] {
  return keysOf(API_KEY_USAGES)
    .filter((flag) => flags[flag])
    .map((flag) => API_KEY_USAGES[flag]);
}

type ApiExtensions = NonNullable<ApiPassthrough["Extensions"]>;
const FIELD = "apiPassthrough.Extensions";

export function extensionsFromApi(given: ApiExtensions): Extension[] {
  const extensions = typedExtensions(given);
  for (const [index, { ObjectIdentifier: oid, Value, Critical }] of (
    given.CustomExtensions ?? []
  ).entries()) {
    const field = `${FIELD}.CustomExtensions[${index}]`;
    const value = fromBase64(Value);
    if (!value) throw badInput("extension_invalid", `${field}.Value must be base64`, { field });
    if (extensions.some((earlier) => earlier.oid === oid)) {
      throw badInput("extension_repeated", `${field} repeats the extension ${extensionName(oid)}`, { field });
    }
    extensions.push({ oid, critical: Critical ?? false, value });
  }
  return extensions;
}

function typedExtensions(given: ApiExtensions): Extension[] {
  const usages = keyUsagesFromApi(given.KeyUsage ?? {});
  const purposes = given.ExtendedKeyUsage?.map(
    ({ ExtendedKeyUsageType: type, ExtendedKeyUsageObjectIdentifier }) =>
      type ? PurposeOid[API_PURPOSES[type]] : (ExtendedKeyUsageObjectIdentifier as string),
  );
  const names = given.SubjectAlternativeNames?.map((name, index) =>
    generalNameFromApi(name, `${FIELD}.SubjectAlternativeNames[${index}]`),
  );
  const policies = given.CertificatePolicies?.map(({ CertPolicyId, PolicyQualifiers }) => ({
    oid: CertPolicyId,
    cps: PolicyQualifiers?.map(({ Qualifier }) => Qualifier.CpsUri),
  }));
  return refusingBadDer("extension_invalid", FIELD, () => [
    usages.length > 0 ? makeExtension(keyUsage, usages, true) : undefined,
    purposes && makeExtension(extKeyUsage, [...new Set(purposes)]),
    names && makeExtension(subjectAltName, names),
    policies && makeExtension(certificatePolicies, policies),
  ]).filter((extension) => extension !== undefined);
}
