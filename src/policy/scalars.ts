import ipaddr from "ipaddr.js";
import { fromBase64, toHex } from "../common/bytes.js";
import { parseRfc3339, SECOND } from "../common/time.js";
import { ARN_FIELDS } from "./glob.js";

// Each parser gives undefined for text that is not of its type.

const DECIMAL = /^([+-]?\d{1,80})(?:\.(\d{1,20}))?$/;
export const DECIMAL_PLACES = 20;

/** Fixed point, so that identifiers beyond 2^53 compare exactly. */
export function parseDecimal(text: string): bigint | undefined {
  const match = DECIMAL.exec(text);
  return match ? BigInt(match[1] + (match[2] ?? "").padEnd(DECIMAL_PLACES, "0")) : undefined;
}

const EPOCH_SECONDS = /^\d{1,12}(\.\d{1,9})?$/;
const W3C_DATE = /^(\d{4}-\d\d)(?:(-\d\d)(?:T(\d\d:\d\d)(:\d\d(?:\.\d{1,9})?)?(Z|[+-]\d\d:\d\d)?)?)?$/;

/** Milliseconds, from epoch seconds or the W3C profile of ISO 8601. No zone means UTC. */
export function parseInstant(text: string): number | undefined {
  if (EPOCH_SECONDS.test(text)) return Math.round(Number(text) * SECOND);
  const match = W3C_DATE.exec(text);
  if (!match) return undefined;
  const [, month, day = "-01", time = "00:00", seconds = ":00", zone = "Z"] = match;
  return parseRfc3339(`${month}${day}T${time}${seconds}${zone}`)?.getTime();
}

export function parseBool(text: string): boolean | undefined {
  const word = text.toLowerCase();
  return word === "true" || word === "false" ? word === "true" : undefined;
}

/** Base64 as hex, which has one spelling. */
export function parseBinary(text: string): string | undefined {
  const bytes = fromBase64(text);
  return bytes && toHex(bytes);
}

export function parseArn(text: string): string[] | undefined {
  const fields = text.split(":");
  if (fields.length < ARN_FIELDS) return undefined;
  return [...fields.slice(0, ARN_FIELDS - 1), fields.slice(ARN_FIELDS - 1).join(":")];
}

export type Address = ipaddr.IPv4 | ipaddr.IPv6;

export interface AddressRange {
  base: Address;
  bits: number;
}

const MAX_ADDRESS_LENGTH = 64;

/** Refuses the octal, hex and short forms of IPv4, which programs read in different ways. */
export function parseAddress(text: string): Address | undefined {
  if (text.length > MAX_ADDRESS_LENGTH) return undefined;
  if (text.includes(":")) return ipaddr.IPv6.isValid(text) ? ipaddr.IPv6.parse(text) : undefined;
  return ipaddr.IPv4.isValidFourPartDecimal(text) ? ipaddr.IPv4.parse(text) : undefined;
}

/** The IPv4 address inside `::ffff:a.b.c.d`. */
export function mappedIpv4(address: Address): Address | undefined {
  return address instanceof ipaddr.IPv6 && address.isIPv4MappedAddress()
    ? address.toIPv4Address()
    : undefined;
}

export function parseAddressRange(text: string): AddressRange | undefined {
  const match = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text);
  const base = match && parseAddress(match[1] as string);
  if (!base || mappedIpv4(base)) return undefined;
  const width = base.kind() === "ipv4" ? 32 : 128;
  const bits = Number(match[2] ?? width);
  return bits <= width ? { base, bits } : undefined;
}

export function inRange(address: Address, { base, bits }: AddressRange): boolean {
  return address.kind() === base.kind() && address.match(base, bits);
}
