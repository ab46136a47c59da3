import { AsnConvert } from "@peculiar/asn1-schema";
import type { DerElement } from "./reader.js";
import { DerError } from "./tags.js";

/** Reads a value with one of the `@peculiar/asn1-*` schemas. Whatever goes wrong inside is a DerError. */
export function readWithSchema<T>(element: DerElement, schema: new () => T, what: string): T {
  try {
    return AsnConvert.parse(element.der, schema);
  } catch (cause) {
    throw new DerError(`${what} has the wrong structure`, { cause });
  }
}
