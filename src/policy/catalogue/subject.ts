/** Subject attributes with a short name: the name, its OID, then other spellings. */
export const SUBJECT_ATTRIBUTES: readonly (readonly [string, string, ...string[]])[] = [
  ["CN", "2.5.4.3", "CommonName"],
  ["O", "2.5.4.10", "Organization", "OrganizationName"],
  ["OU", "2.5.4.11", "OrganizationalUnit", "OrganizationalUnitName"],
  ["C", "2.5.4.6", "Country", "CountryName"],
  ["ST", "2.5.4.8", "State", "StateOrProvinceName"],
  ["L", "2.5.4.7", "Locality", "LocalityName"],
  ["serialNumber", "2.5.4.5"],
  ["emailAddress", "1.2.840.113549.1.9.1", "Email", "E"],
  ["DC", "0.9.2342.19200300.100.1.25", "DomainComponent"],
  ["UID", "0.9.2342.19200300.100.1.1", "UserId"],
  ["title", "2.5.4.12"],
  ["SN", "2.5.4.4", "Surname"],
  ["GN", "2.5.4.42", "GivenName"],
  ["initials", "2.5.4.43"],
  ["generationQualifier", "2.5.4.44"],
  ["dnQualifier", "2.5.4.46", "DistinguishedNameQualifier"],
  ["pseudonym", "2.5.4.65"],
  ["street", "2.5.4.9", "StreetAddress"],
  ["postalCode", "2.5.4.17"],
  ["description", "2.5.4.13"],
  ["businessCategory", "2.5.4.15"],
  ["organizationIdentifier", "2.5.4.97"],
  ["unstructuredName", "1.2.840.113549.1.9.2"],
];

const SUBJECT_PREFIX = "pki:subject/";
export const COMMON_NAME_KEY = "pki:commonname";

const ALIASES = new Map<string, string>(
  SUBJECT_ATTRIBUTES.flatMap((names) => {
    const canonical = names[0] === "CN" ? COMMON_NAME_KEY : SUBJECT_PREFIX + names[0].toLowerCase();
    return names.map((name): [string, string] => [SUBJECT_PREFIX + name.toLowerCase(), canonical]);
  }),
);

/** Requests bring the same few names again and again, and a string made anew has to be hashed anew. */
const spellings = new Map<string, string>();
const MAX_SPELLINGS = 1000;
const MAX_SPELLING_LENGTH = 200;

/** The one spelling of a condition key: lower case, with a subject attribute's aliases folded. */
export function canonicalKey(name: string): string {
  const known = spellings.get(name);
  if (known !== undefined) return known;
  const lowerCase = name.toLowerCase();
  const key = ALIASES.get(lowerCase) ?? lowerCase;
  if (spellings.size >= MAX_SPELLINGS) spellings.clear();
  if (name.length <= MAX_SPELLING_LENGTH) spellings.set(name, key);
  return key;
}

export function isSubjectKey(key: string): boolean {
  return key === COMMON_NAME_KEY || key.startsWith(SUBJECT_PREFIX);
}

/** Whether a canonical key is single-valued by nature, yet may be repeated: by a subject, or by a key of two kinds. */
export function isRepeatableKey(key: string): boolean {
  return isSubjectKey(key) || key === "pki:keyalgorithm";
}

export function isNamedAttribute(key: string): boolean {
  return ALIASES.has(key);
}
