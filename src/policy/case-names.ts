import { CONDITION_KEYS } from "./catalogue/keys.js";
import { COMMON_NAME_KEY, canonicalKey } from "./catalogue/subject.js";
import { SAN_KEYS, SAN_TYPES_KEY } from "./checks/name-conditions.js";
import type { RequestContext } from "./context.js";
import { HOST_NAMES_KEY, NAMES_KEY } from "./hosts.js";
import { nameKeys } from "./name-keys.js";

const SUBJECT = "pki:subject/";
const SUBJECT_EMAIL = `${SUBJECT}emailaddress`;

/** The keys as a draft spells and repeats them, which is how `nameKeys` reads them. */
function asInDraft(context: RequestContext): Record<string, string[]> {
  const listed = (key: string): string[] => [context[key] ?? []].flat();
  const ofKind = (kind: string): string[] =>
    listed(NAMES_KEY).flatMap((name) => (name.startsWith(kind) ? name.slice(kind.length) : []));

  const keys = Object.fromEntries(CONDITION_KEYS.map(({ name }) => [name, listed(canonicalKey(name))]));
  for (const key of Object.keys(context)) {
    if (key.startsWith(SUBJECT) && key !== SUBJECT_EMAIL)
      keys[`pki:Subject/${key.slice(SUBJECT.length)}`] = listed(key);
  }
  keys["pki:Emails"] = [...new Set([...listed("pki:emails"), ...listed(SUBJECT_EMAIL)])];
  keys["pki:CommonName"] = [...listed(COMMON_NAME_KEY), ...ofKind("cn:")];
  keys["pki:Subject/CN"] = keys["pki:CommonName"];
  keys["pki:DnsNames"] = [...listed("pki:dnsnames"), ...ofKind("dns:")];
  // A case may speak of hosts alone, or say that there is a kind of name without saying which.
  if (keys["pki:DnsNames"].length + keys["pki:CommonName"].length === 0)
    keys["pki:DnsNames"] = listed(HOST_NAMES_KEY);
  for (const { name } of CONDITION_KEYS) {
    const isAnnounced = listed(SAN_TYPES_KEY).some((type) => SAN_KEYS[type] === canonicalKey(name));
    if (isAnnounced && keys[name]?.length === 0) keys[name] = ["unspecified"];
  }
  return keys;
}

/**
 * Adds `pki:Names` and `pki:HostNames` to a test case's canonical keys, unless it gives them. The gateway always
 * does; without them a `ForAllValues` would hold for any name, and the case would prove nothing.
 */
export function withNameKeys(context: RequestContext): RequestContext {
  const derived = Object.entries(nameKeys(asInDraft(context)));
  return { ...Object.fromEntries(derived.map(([name, values]) => [canonicalKey(name), values])), ...context };
}
