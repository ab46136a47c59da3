import { type AttributeDescription, customAttribute } from "../../cms/custom-attributes.js";
import type { CmsAttribute } from "../../cms/index.js";
import { readJsonFile } from "../input.js";

export interface AttributeFlags {
  attribute?: Record<string, string>;
  attributes?: string;
}

export async function readCustomAttributes({
  attribute = {},
  attributes,
}: AttributeFlags): Promise<CmsAttribute[]> {
  const inFile = attributes === undefined ? {} : await readJsonFile(attributes);
  return [...Object.entries(inFile), ...Object.entries(attribute)].map(([oid, value]) =>
    customAttribute(oid, value),
  );
}

/** The attributes that are not standard, as rows for `fields`. */
export function customAttributeFields(attributes: readonly AttributeDescription[]): Record<string, string[]> {
  const rows: Record<string, string[]> = {};
  for (const { oid, values } of attributes.filter(({ name }) => name === undefined)) {
    const texts = values.map((one) => (one.value === undefined ? JSON.stringify(one) : String(one.value)));
    rows[oid] = (rows[oid] ?? []).concat(texts);
  }
  return rows;
}
