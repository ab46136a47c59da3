import { readDer } from "../asn1/reader.js";
import { Tag } from "../asn1/tags.js";
import * as der from "../asn1/writer.js";
import { quote } from "../common/errors.js";
import { type Name, type NameAttribute, readName } from "../x509/name.js";
import { attributeName } from "../x509/oids.js";

/** Puts the template's attributes first, in place of any of the same types. The others keep their bytes. */
export function withFixedAttributes(requested: Name, fixed: Name | undefined, warnings: string[]): Name {
  if (!fixed) return requested;
  const isFixedType = ({ oid }: NameAttribute): boolean => fixed.attributes.some((own) => own.oid === oid);
  for (const { oid, value } of requested.attributes.filter(isFixedType)) {
    if (fixed.attributes.some((own) => own.oid === oid && own.value === value)) continue;
    warnings.push(`Dropped ${attributeName(oid)} ${quote(value)} from the subject: the template sets it`);
  }

  const keptRdns = readDer(requested.der)
    .children()
    .map((rdn, index) => {
      const attributes = requested.rdns[index] ?? [];
      const kept = rdn.children(Tag.SET).filter((_, at) => !isFixedType(attributes[at] as NameAttribute));
      return kept.length > 0 ? der.setOf(kept.map((member) => member.der)) : undefined;
    });
  return readName(readDer(der.sequence([readDer(fixed.der).content, ...keptRdns])));
}
