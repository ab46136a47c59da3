import type { Buffer } from "node:buffer";
import { encodeJsonTree, type JsonTree } from "../asn1/json-tree.js";
import { JsonValueError } from "../asn1/shape.js";
import { badInput } from "../common/errors.js";
import { isRecord, parseJson } from "../common/json.js";
import type { DirectoryAttribute } from "../x509/directory-attributes.js";
import type { Extension } from "../x509/extensions.js";
import { ExtensionOid } from "../x509/oids.js";
import { encodePersonalData } from "./personal-data.js";
import { refusingBadJson } from "./refusal.js";
import type { Template } from "./template.js";

const field = "subjectDirectoryAttributes";

/** The extension for a request's `subjectDirectoryAttributes`, if it has any. */
export function sdaExtension(template: Template, given: unknown): Extension | undefined {
  if (given === undefined) return undefined;
  if (!template.custom?.definition.subjectDirectoryAttributes) {
    const detail = `${template.name} does not take ${field}; use a custom template that sets it to "allowed"`;
    throw badInput("sda_not_allowed", detail, { field });
  }
  const json = typeof given === "string" ? parseJson(given, field) : given;
  const value = refusingBadJson("sda_invalid", () => encodeSda(json));
  return { oid: ExtensionOid.subjectDirectoryAttributes, critical: false, value };
}

function encodeSda(json: unknown): Buffer {
  if (!isRecord(json)) throw new JsonValueError(field, "expected an object, or one as JSON text");
  if (!("type" in json || "value" in json)) return encodePersonalData(json, field);

  const encoded = encodeJsonTree(json, field);
  const attributes = membersOfSequence(json as unknown as JsonTree, field);
  for (const [index, attribute] of attributes.entries()) {
    const path = `${field}.value[${index}]`;
    const [type, firstValue] = membersOfSequence(attribute, path);
    if (type?.type !== "OBJECT_IDENTIFIER") {
      throw new JsonValueError(`${path}.value[0].type`, "an attribute starts with its OBJECT_IDENTIFIER");
    }
    if (!firstValue)
      throw new JsonValueError(`${path}.value`, "a SET of values must follow the OBJECT_IDENTIFIER");
  }
  return encoded;
}

function membersOfSequence({ type, value }: JsonTree, path: string): JsonTree[] {
  if (type !== "SEQUENCE") throw new JsonValueError(`${path}.type`, "expected SEQUENCE");
  return value as JsonTree[];
}

/** Holds the final attributes, whichever way they came, to what the template demands. */
export function lintSda(
  template: Template,
  attributes: readonly DirectoryAttribute[],
  warnings: string[],
): void {
  const definition = template.custom?.definition;
  if (attributes.length === 0 && definition?.subjectDirectoryAttributes === "required") {
    throw badInput("sda_required", `${template.name} requires ${field}`, { field });
  }
  const index = attributes.findIndex(({ isStandard }) => !isStandard);
  if (index === -1) return;
  const path = `${field}.value[${index}]`;
  const finding = `${path}: the values of ${attributes[index]?.oid} are not in one SET, so it is no RFC 5280 Attribute`;
  if (definition?.strictSubjectDirectoryAttributes) throw badInput("sda_invalid", finding, { field: path });
  warnings.push(`${finding}, and strict parsers refuse it`);
}
