import ipaddr from "ipaddr.js";
import { DerError } from "../asn1/tags.js";

/** IPv4 in dotted form, IPv6 as RFC 5952 writes it. */
export function formatIp(bytes: Uint8Array): string {
  if (bytes.length !== 4 && bytes.length !== 16) throw new DerError("an IP address must be 4 or 16 bytes");
  return ipaddr.fromByteArray([...bytes]).toString();
}

/** Only the plain forms: no octal, no short IPv4, no zone. */
export function parseIp(text: string): Uint8Array | undefined {
  if (!text.includes(":")) return parseIpv4(text);
  // ipaddr.js reads ::1.2.3.4 as ::ffff:1.2.3.4 and takes octal in that part, so it sees only the rest.
  const tailStart = text.lastIndexOf(":") + 1;
  const tail = parseIpv4(text.slice(tailStart));
  const groups = tail ? `${text.slice(0, tailStart)}0:0` : text;
  if (!/^[0-9a-f:]{2,39}$/i.test(groups) || /[^:]{5}/.test(groups) || !ipaddr.IPv6.isValid(groups))
    return undefined;
  const bytes = Uint8Array.from(ipaddr.IPv6.parse(groups).toByteArray());
  if (tail) bytes.set(tail, 12);
  return bytes;
}

function parseIpv4(text: string): Uint8Array | undefined {
  return ipaddr.IPv4.isValidFourPartDecimal(text)
    ? Uint8Array.from(ipaddr.IPv4.parse(text).octets)
    : undefined;
}
