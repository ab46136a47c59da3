import { parseIp } from "./ip-address.js";

// Each `...Fault` function says in words what is wrong with a name, or nothing if it is well formed.
// They also refuse valid spellings that mean one thing to a glob pattern and another to a client.

const MAX_DNS_LENGTH = 253;
const MAX_LABEL_LENGTH = 63;
const LABEL = /^\w(?:[\w-]*\w)?$/;

/** RFC 1123 §2.1, and underscores, which private names often have. */
export function hostNameFault(host: string): string | undefined {
  if (host === "") return "the host name is empty";
  if (host.length > MAX_DNS_LENGTH) return `it is longer than ${MAX_DNS_LENGTH} characters`;
  if (host.endsWith(".")) return "it ends with a dot";
  for (const label of host.split(".")) {
    if (label === "") return "it has an empty label";
    if (label.length > MAX_LABEL_LENGTH) return `a label is longer than ${MAX_LABEL_LENGTH} characters`;
    if (LABEL.test(label)) continue;
    if (label.includes("*")) return "a wildcard must be the whole left-most label of a DNS name";
    return "a label holds only letters, digits and inner hyphens (write other scripts as xn-- labels)";
  }
  return undefined;
}

export function dnsNameFault(name: string): string | undefined {
  const isWildcard = name.startsWith("*.") && name.length <= MAX_DNS_LENGTH;
  return hostNameFault(isWildcard ? name.slice(2) : name);
}

// RFC 5321 §4.1.2's Dot-string, with RFC 6531's letters. A quoted string could hide a second "@".
const ATOM = /^[\w!#$%&'*+/=?^`{|}~\u{a1}-\u{10ffff}-]+$/u;

export function mailboxFault(mailbox: string): string | undefined {
  const [local = "", domain, ...others] = mailbox.split("@");
  if (domain === undefined || others.length > 0) return 'it must have exactly one "@"';
  if (!local.split(".").every((atom) => ATOM.test(atom))) {
    return 'the part before the "@" is empty, or has spaces, quotes or stray dots';
  }
  return hostNameFault(domain);
}

/** RFC 5280 §7.5: only the domain ignores case. */
export function canonicalMailbox(mailbox: string): string {
  const domainStart = mailbox.lastIndexOf("@") + 1;
  return mailbox.slice(0, domainStart) + mailbox.slice(domainStart).toLowerCase();
}

const URI_PARTS = /^([A-Za-z][A-Za-z0-9+.-]*):(?=.)(?:\/\/([^/?#]*))?([^?#]*)(.*)$/s;
const NOT_IN_A_URI = /[^\w.~:/?#[\]@!$&'()*+,;=%-]|%(?![0-9A-Fa-f]{2})/;
const HOST_AND_PORT = /^(\[[^\]]*\]|[^:]*)(?::\d{1,5})?$/;
// Control characters, and the unreserved ones, which RFC 3986 §2.3 says to write plainly.
const NEEDLESS_ESCAPE = /%(?:[01][0-9a-f]|2[de]|3[0-9]|[46][1-9a-f]|[57][0-9a]|5f|7[ef])/i;
const DOT_SEGMENT = /(?:^|\/|%2f|%5c)\.\.?(?:$|[/;]|%2f|%5c)/i;
// Browsers find a host in these even without the two slashes.
const SCHEMES_WITH_HOST = /^(?:https?|wss?|ftp)$/i;

/** For a URI that only says where to fetch something. */
export function locationFault(uri: string): string | undefined {
  if (!URI_PARTS.test(uri)) return "it must be absolute, with a scheme such as https:";
  if (NOT_IN_A_URI.test(uri)) return "it has a space, backslash or other character that must be escaped";
  return undefined;
}

/** For a URI that names the subject (RFC 5280 §4.2.1.6). */
export function uriFault(uri: string): string | undefined {
  const fault = locationFault(uri);
  if (fault) return fault;
  const [, scheme = "", authority, path = ""] = URI_PARTS.exec(uri) ?? [];
  if (NEEDLESS_ESCAPE.test(uri)) return "it percent-encodes a letter, digit, dot or control character";
  if (DOT_SEGMENT.test(path)) return 'its path has a "." or ".." segment';
  if (authority === undefined) return SCHEMES_WITH_HOST.test(scheme) ? "it has no host" : undefined;
  if (authority.includes("@")) return "it has user information before the host";

  const host = uriHost(uri);
  if (host === undefined) return "its host or port is malformed";
  if (!host.startsWith("[")) return hostNameFault(host);
  return parseIp(host.slice(1, -1))?.length === 16 ? undefined : "its IPv6 address is malformed";
}

export function uriHost(uri: string): string | undefined {
  const authority = URI_PARTS.exec(uri)?.[2];
  return authority === undefined ? undefined : HOST_AND_PORT.exec(authority)?.[1]?.toLowerCase();
}

/** RFC 3986 §6.2.2.1: the scheme and host ignore case, and so do the digits of an escape. */
export function canonicalUri(uri: string): string {
  return uri
    .replace(/^[^:]*:(?:\/\/[^/?#]*)?/, (start) => start.toLowerCase())
    .replace(/%[0-9a-f]{2}/gi, (escaped) => escaped.toUpperCase());
}
