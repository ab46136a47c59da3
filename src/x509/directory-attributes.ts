import type { DerElement } from "../asn1/reader.js";
import { DerError, Tag } from "../asn1/tags.js";
import { readOid } from "../asn1/values.js";

export interface DirectoryAttribute {
  readonly oid: string;
  readonly values: readonly DerElement[];
  /** Whether the values stand in one SET, as in RFC 5280's Attribute. DigiCert's format does not insist. */
  readonly isStandard: boolean;
}

/** Reads the value of subjectDirectoryAttributes (RFC 5280 §4.2.1.8). */
export function readDirectoryAttributes(value: DerElement): DirectoryAttribute[] {
  const attributes = value.children().map((attribute) => {
    const fields = attribute.fields();
    const oid = readOid(fields.next());
    const members = fields.rest();
    const values = members.flatMap((member) =>
      member.tag === Tag.SET ? member.children(Tag.SET) : [member],
    );
    if (values.length === 0) throw new DerError(`the attribute ${oid} has no value`);
    return { oid, values, isStandard: members.length === 1 && members[0]?.tag === Tag.SET };
  });
  if (attributes.length === 0) throw new DerError("the list is empty");
  return attributes;
}
