import { AsnConvert } from "@peculiar/asn1-schema";
import type { DerElement } from "./reader.js";
import { DerError } from "./tags.js";

/** The schemas are slow for each value, so they read only small structures. */
const MAX_SCHEMA_VALUES = 500;
const MAX_SCHEMA_BYTES = 8192;

/** Reads a value with one of the `@peculiar/asn1-*` schemas. Whatever goes wrong inside is a DerError. */
export function readWithSchema<T>(element: DerElement, schema: new () => T, what: string): T {
  if (element.der.length > MAX_SCHEMA_BYTES)
    throw new DerError(`${what} is larger than ${MAX_SCHEMA_BYTES} bytes`);
  try {
    return AsnConvert.parse(element.der, schema, { berOptions: { maxNodes: MAX_SCHEMA_VALUES } });
  } catch (cause) {
    throw new DerError(`${what} has the wrong structure, or is too large`, { cause });
  }
}
