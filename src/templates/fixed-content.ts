import { Buffer } from "node:buffer";
import { isOid } from "../asn1/oid.js";
import { atPath, JsonValueError, parseShape, type Shape } from "../asn1/shape.js";
import { DerError, Tag } from "../asn1/tags.js";
import { quote } from "../common/errors.js";
import { didYouMean } from "../common/suggest.js";
import { certificatePolicies } from "../x509/certificate-policies.js";
import { type Extension, extKeyUsage, findExtension, keyUsage, makeExtension } from "../x509/extensions.js";
import { directoryName, parseIp, textName } from "../x509/general-name.js";
import { buildName, FIXED_STRING_TYPES } from "../x509/name.js";
import { ipSubtree, nameConstraints, type Subtree } from "../x509/name-constraints.js";
import { AttributeOid, PurposeOid } from "../x509/oids.js";
import { accessExtension } from "./complete.js";
import type { AttributesDefinition, SubtreesDefinition, TemplateDefinition } from "./definition.js";
import type { Template } from "./template.js";

// Turns the typed members of a definition into DER. Each function throws JsonValueError.

export function typedExtensions(definition: TemplateDefinition, base: Template): Extension[] {
  const { keyUsage: usages, certificatePolicies: policies, authorityInfoAccess: access } = definition;
  const constraints = definition.nameConstraints && {
    permitted: subtreesOf(definition.nameConstraints.permitted ?? {}, "nameConstraints.permitted"),
    excluded: subtreesOf(definition.nameConstraints.excluded ?? {}, "nameConstraints.excluded"),
  };
  return [
    usages && makeExtension(keyUsage, usages, true),
    purposesExtension(definition, base),
    policies && atPath("certificatePolicies", () => makeExtension(certificatePolicies, policies)),
    ...atPath("authorityInfoAccess", () =>
      accessExtension({ ocsp: access?.ocsp ?? [], caIssuers: access?.caIssuers ?? [] }),
    ),
    constraints && makeExtension(nameConstraints, constraints, true),
  ].filter((extension) => extension !== undefined);
}

function purposesExtension(definition: TemplateDefinition, base: Template): Extension | undefined {
  const { extendedKeyUsage: named, criticalExtendedKeyUsage: critical } = definition;
  if (!named && critical === undefined) return undefined;
  const inherited = base.fixedExtensions.rsa.filter(({ oid }) => oid === extKeyUsage.oid);
  const purposes =
    named?.map((purpose) => (isOid(purpose) ? purpose : PurposeOid[purpose as keyof typeof PurposeOid])) ??
    findExtension(inherited, extKeyUsage);
  if (!purposes) throw new JsonValueError("criticalExtendedKeyUsage", "it needs an extendedKeyUsage");
  return makeExtension(extKeyUsage, [...new Set(purposes)], critical ?? inherited[0]?.critical);
}

function subtreesOf(given: SubtreesDefinition, path: string): Subtree[] {
  const textual = (["dns", "email", "uri"] as const).flatMap((type) =>
    atPath(`${path}.${type}`, () => (given[type] ?? []).map((base) => textName(type, base))),
  );
  const ranges = atPath(`${path}.ip`, () => (given.ip ?? []).map(parseRange));
  const names = (given.directoryName ?? []).map((attributes, index) => {
    const namePath = `${path}.directoryName[${index}]`;
    return atPath(namePath, () => directoryName(buildName(listAttributes(attributes, namePath))));
  });
  return [...textual, ...ranges, ...names];
}

function parseRange(text: string): Subtree {
  const [, addressText = "", prefixText] = /^(.*)\/(\d{1,3})$/.exec(text) ?? [];
  const address = parseIp(addressText);
  const prefix = Number(prefixText);
  if (!address || prefix > address.length * 8)
    throw new DerError(`${quote(text)} is not a range such as 10.0.0.0/8`);
  const mask = address.map((_, index) => 0xff00 >> Math.min(8, Math.max(0, prefix - index * 8)));
  if (address.some((octet, index) => octet & ~(mask[index] as number))) {
    throw new DerError(`${quote(text)} has bits set past its prefix`);
  }
  return ipSubtree(Buffer.concat([address, mask]));
}

const ATTRIBUTE_OIDS: ReadonlyMap<string, string> = new Map(Object.entries(AttributeOid));

function listAttributes(
  given: AttributesDefinition,
  path: string,
): { name: string; oid: string; value: string }[] {
  const attributes = Object.entries(given).flatMap(([name, values]) => {
    const oid = isOid(name) ? name : ATTRIBUTE_OIDS.get(name);
    if (oid !== undefined) return [values].flat().map((value) => ({ name, oid, value }));
    const advice = didYouMean(name, ATTRIBUTE_OIDS.keys());
    throw new JsonValueError(
      path,
      `${quote(name)} is neither an OID nor a short name such as CN, O or OU${advice}`,
    );
  });
  if (attributes.length === 0) throw new JsonValueError(path, "it has no attributes");
  return attributes;
}

const STRING_TYPES: ReadonlyMap<number | undefined, string> = new Map([
  [Tag.PRINTABLE_STRING, "PrintableString"],
  [Tag.IA5_STRING, "IA5String"],
]);

/** The fixed subject attributes as the shape of a Name, so that their placeholders work like any other. */
export function subjectShape(given: AttributesDefinition): Shape {
  const members = listAttributes(given, "subject").map(({ name, oid, value }): Shape => {
    const path = `subject.${name}`;
    const type = STRING_TYPES.get(FIXED_STRING_TYPES.get(oid)) ?? "UTF8String";
    const pair = [
      parseShape({ type: "OBJECT IDENTIFIER", value: oid }, path),
      parseShape({ type, value }, path),
    ];
    // A SEQUENCE under SET's tag, as a SET OF would repeat for a list.
    return { ...sequenceOf([sequenceOf(pair)]), tagging: { tagClass: 0, number: 17, explicit: false } };
  });
  return sequenceOf(members);
}

function sequenceOf(members: readonly Shape[]): Shape {
  const placeholders = members.flatMap((member) => member.placeholders);
  return { type: "SEQUENCE", members, placeholders, tagging: undefined, optional: false };
}
