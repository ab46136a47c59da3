import type { DerElement } from "../asn1/reader.js";
import { Tag } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { readOid, readString } from "../asn1/values.js";
import { quote } from "../common/errors.js";
import { RepeatedExtensionError } from "./extensions.js";

export const EXTENSION_REQUEST = "1.2.840.113549.1.9.14";
const MICROSOFT_EXTENSION_REQUEST = "1.3.6.1.4.1.311.2.1.14";
const MICROSOFT_NAME_VALUE_PAIR = "1.3.6.1.4.1.311.13.2.1";

/** The values of a request's attributes, by type. Only extensions go on, so a challengePassword reaches no certificate. */
export type CsrAttributes = ReadonlyMap<string, readonly DerElement[]>;

export function readCsrAttributes(element: DerElement | undefined): CsrAttributes {
  const attributes = new Map<string, DerElement[]>();
  for (const attribute of element?.children(element.tag) ?? []) {
    const fields = attribute.fields();
    const oid = readOid(fields.next());
    const values = attributes.get(oid) ?? [];
    for (const value of fields.next().children(Tag.SET)) values.push(value);
    fields.finish();
    attributes.set(oid, values);
  }
  return attributes;
}

/** The list of extensions that a request asks for. What it asks for in other places is named in `warnings`. */
export function findExtensionRequest(attributes: CsrAttributes, warnings: string[]): DerElement | undefined {
  const [standard, microsoft] = [EXTENSION_REQUEST, MICROSOFT_EXTENSION_REQUEST].map((oid) => {
    const [list, another] = attributes.get(oid) ?? [];
    if (another) throw new RepeatedExtensionError("the extension request is repeated");
    return list;
  });
  if (standard && microsoft && !standard.der.equals(microsoft.der))
    warnings.push(
      "Ignored the extensions in Microsoft's attribute: the CSR has a standard extension request too",
    );

  for (const pair of attributes.get(MICROSOFT_NAME_VALUE_PAIR) ?? []) {
    const [name, value = ""] = tryDer(() => pair.children().map((text) => readString(text))) ?? [];
    if (name?.trim().toUpperCase() !== "SAN") continue;
    // AD CS ignores it too unless told otherwise, since whoever reviews a request does not see it among the names.
    warnings.push(
      `Ignored the names in Microsoft's request attribute SAN=${quote(value, 500)}: ` +
        "put them in the CSR's subjectAltName, or add them with altNames (--dns and the like)",
    );
  }
  return standard ?? microsoft;
}
