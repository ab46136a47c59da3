import type { Buffer } from "node:buffer";
import { isOid } from "../asn1/oid.js";
import { atPath, JsonValueError, parseShape, placeholderUses } from "../asn1/shape.js";
import { ShapeFiller } from "../asn1/shape-filler.js";
import { Tag } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { type TypedJson, toTypedJson } from "../asn1/typed-json.js";
import { checkDer } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { toBase64 } from "../common/bytes.js";
import { badInput, quote } from "../common/errors.js";
import type { CmsAttribute } from "./attributes.js";
import { oidName } from "./oid-names.js";

export interface AttributeDescription {
  readonly oid: string;
  /** Only for a standard attribute. */
  readonly name: string | undefined;
  readonly values: readonly TypedJson[];
}

/** `value` is text, for a UTF8String, or any ASN.1 in the notation of custom extensions. */
export function customAttribute(oid: string, value: unknown): CmsAttribute {
  if (!isOid(oid))
    throw badInput(
      "invalid_request",
      `An attribute is named by an OID, such as 1.3.6.1.4.1.32473.1, not by ${quote(oid)}`,
    );
  try {
    return { oid, values: [atPath(oid, () => encodeValue(value, oid))] };
  } catch (error) {
    throw error instanceof JsonValueError
      ? badInput("invalid_request", `The attribute ${error.message}`)
      : error;
  }
}

function encodeValue(value: unknown, path: string): Buffer {
  if (typeof value === "string") return der.string(Tag.UTF8_STRING, value);
  const shape = parseShape(value, path);
  if (placeholderUses(shape).length > 0)
    throw new JsonValueError(path, "it has a placeholder, which nothing fills here");
  return new ShapeFiller({}).fill(shape) as Buffer;
}

export function describeAttribute({ oid, values }: CmsAttribute): AttributeDescription {
  const describe = (value: Uint8Array): TypedJson =>
    tryDer(() => toTypedJson(checkDer(value))) ?? { type: "DER ENCODED", value: toBase64(value) };
  const name = oidName(oid);
  return { oid, name: name === oid ? undefined : name, values: values.map(describe) };
}
