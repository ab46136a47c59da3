import { decodeJsonTree } from "../asn1/json-tree.js";
import { readDer } from "../asn1/reader.js";
import { isConstructedShape, type Shape } from "../asn1/shape.js";
import { type RecoveredValues, recoverValues } from "../asn1/shape-reader.js";
import { tryDer } from "../asn1/text.js";
import { checkDer } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { type Describable, describeCertificate } from "../x509/describe.js";
import type { CertificateDescription } from "../x509/description.js";
import { readDirectoryAttributes } from "../x509/directory-attributes.js";
import { ExtensionOid } from "../x509/oids.js";
import { decodePersonalData } from "./personal-data.js";
import type { CustomParts, Template } from "./template.js";

/** Adds the SDA as a request would give it and, if the template is known, the values it was filled with. */
export function describeWithTemplate(content: Describable, template?: Template): CertificateDescription {
  const sda = content.extensions.find(({ oid }) => oid === ExtensionOid.subjectDirectoryAttributes);
  const subjectDirectoryAttributes = sda && tryDer(() => describeSda(sda.value));
  const custom = template?.custom;
  return {
    ...describeCertificate(content),
    ...(subjectDirectoryAttributes && { subjectDirectoryAttributes }),
    ...(custom && custom.placeholders.size > 0 && { values: valuesIn(content, custom) }),
  };
}

function describeSda(encoded: Uint8Array): object {
  const value = checkDer(encoded);
  return decodePersonalData(readDirectoryAttributes(value)) ?? decodeJsonTree(value);
}

function valuesIn({ subject, extensions }: Describable, custom: CustomParts): RecoveredValues {
  const inExtensions = custom.extensions.map(({ oid, shape }) => {
    const extension = extensions.find((candidate) => candidate.oid === oid);
    return extension && recoverValues(shape, extension.value);
  });
  return Object.assign({}, ...inExtensions, custom.subject && valuesInSubject(custom.subject, subject.der));
}

// The template's attributes are the first of the subject.
function valuesInSubject(shape: Shape, subject: Uint8Array): RecoveredValues | undefined {
  const count = isConstructedShape(shape) ? shape.members.length : 0;
  const rdns = readDer(subject).children().slice(0, count);
  return recoverValues(shape, der.sequence(rdns.map((rdn) => rdn.der)));
}
