import { commonNameAsHost } from "../common/host-names.js";

type Keys = Readonly<Record<string, string | readonly string[]>>;

const SUBJECT = "pki:Subject/";
const UPN = "1.3.6.1.4.1.311.20.2.3:";
const MAILBOX = "1.3.6.1.5.5.7.8.9:";

const KINDS: ReadonlyMap<string, string> = new Map([
  ["pki:DnsNames", "dns"],
  ["pki:IpAddresses", "ip"],
  ["pki:Uris", "uri"],
  ["pki:Emails", "email"],
  ["pki:OtherNames", "othername"],
  ["pki:DirectoryNames", "directoryname"],
  ["pki:RegisteredIds", "registeredid"],
]);

/** Kinds of SAN entry that have no text. */
const OPAQUE_TYPES = ["x400Address", "ediPartyName"];

function kindOf(key: string): string | undefined {
  if (!key.startsWith(SUBJECT)) return KINDS.get(key);
  // pki:Emails has that address too, and so one kind covers every mailbox.
  return key === `${SUBJECT}emailAddress` ? undefined : key.slice(SUBJECT.length).toLowerCase();
}

function listOf(value: string | readonly string[] | undefined): readonly string[] {
  return typeof value === "string" ? [value] : (value ?? []);
}

/**
 * `pki:Names` and `pki:HostNames`, from a certificate's other keys. So they can be had for a certificate
 * whose recorded keys lack them.
 */
export function nameKeys(keys: Keys): Record<string, string[]> {
  const names: string[] = [];
  for (const key in keys) {
    const kind = kindOf(key);
    if (kind === undefined) continue;
    for (const value of listOf(keys[key])) {
      if (kind !== "othername") names.push(`${kind}:${value}`);
      else if (value.startsWith(UPN)) names.push(`upn:${value.slice(UPN.length)}`);
      else if (!value.startsWith(MAILBOX)) names.push(`${kind}:${value}`);
    }
  }
  for (const type of listOf(keys["pki:SanTypes"])) {
    if (OPAQUE_TYPES.includes(type)) names.push(`${type.toLowerCase()}:`);
  }

  const hosts = new Set(listOf(keys["pki:DnsNames"]));
  for (const commonName of listOf(keys["pki:CommonName"])) {
    const host = commonNameAsHost(commonName);
    if (host !== undefined) hosts.add(host);
  }
  // ForAllValues would hold for an empty list.
  const result: Record<string, string[]> = { "pki:Names": names.length > 0 ? names : ["none:"] };
  if (hosts.size > 0) result["pki:HostNames"] = [...hosts];
  return result;
}
