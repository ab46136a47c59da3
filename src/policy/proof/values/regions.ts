import ipaddr from "ipaddr.js";
import { DAY, SECOND } from "../../../common/time.js";
import type { KeyType } from "../../catalogue/keys.js";
import { DECIMAL_PLACES, parseAddressRange, parseDecimal, parseInstant } from "../../scalars.js";

// A policy's constants cut a type into regions, in each of which every comparison comes out the same.

export interface Representatives {
  /** The most readable first. */
  values: string[];
  /** Whether each region has one, and so also what cannot be parsed. */
  isComplete: boolean;
}

/** Of no type: not even base64. */
const UNREADABLE = "unreadable!";

const UNIT = 10n ** BigInt(DECIMAL_PLACES);

function formatDecimal(scaled: bigint): string {
  const size = scaled < 0n ? -scaled : scaled;
  const fraction = String(size % UNIT).padStart(DECIMAL_PLACES, "0");
  return `${scaled < 0n ? "-" : ""}${size / UNIT}.${fraction}`.replace(/\.?0*$/, "");
}

function numbers(constants: readonly string[]): string[] {
  const points = constants.map(parseDecimal).filter((point) => point !== undefined);
  const around = (distance: bigint): bigint[] => points.flatMap((at) => [at + distance, at - distance]);
  const whole = points.map((at) => at - (at % UNIT)).flatMap((at) => [at, at + UNIT, at - UNIT]);
  return [...whole, UNIT, 0n, ...points, ...around(UNIT / 2n), ...around(1n)].map(formatDecimal);
}

function formatInstant(time: number): string {
  const text = new Date(time).toISOString().replace(".000Z", "Z");
  return parseInstant(text) === time ? text : (time / SECOND).toFixed(3);
}

function instants(constants: readonly string[]): Representatives {
  const points = constants.map(parseInstant).filter((point) => point !== undefined);
  const near = [DAY, 0, SECOND, 1].flatMap((gap) => points.flatMap((at) => [at + gap, at - gap]));
  const times = [...near, Date.UTC(2030, 0)];
  return {
    values: [...times.map(formatInstant), ...times.map((time) => String(time / SECOND)), UNREADABLE],
    // Before the year 0, only a zone's offset can reach an instant.
    isComplete: points.every((at) =>
      [at - 1, at].every((time) => parseInstant(formatInstant(time)) === time),
    ),
  };
}

function formatAddress(value: bigint, width: number): string {
  const shifts = Array.from({ length: width / 8 }, (_, index) => BigInt(width - 8 - 8 * index));
  return ipaddr.fromByteArray(shifts.map((shift) => Number((value >> shift) & 255n))).toString();
}

/** An address well inside the range, then those on both sides of its two ends. */
function addressesAround(constant: string): string[] {
  const range = parseAddressRange(constant);
  if (!range) return [];
  const bytes = range.base.toByteArray();
  const width = bytes.length * 8;
  const size = 1n << BigInt(width - range.bits);
  const base = bytes.reduce((sum, byte) => (sum << 8n) + BigInt(byte), 0n);
  const first = base - (base % size);
  // An end of the address space wraps round to the other, which does no harm.
  return [first + 1n, first + size + 1n, first, first + size, first - 1n].map((at) =>
    formatAddress(at, width),
  );
}

/** The starts of both address spaces, and the first address after the mapped ones. */
const FIXED_BORDERS = ["0.0.0.0", "::", "::1:0:0:0"];

function addresses(constants: readonly string[]): string[] {
  const plain = ["192.0.2.1", ...constants.flatMap(addressesAround), "2001:db8::1", ...FIXED_BORDERS];
  const mapped = plain.filter((address) => !address.includes(":")).map((address) => `::ffff:${address}`);
  return [...plain, ...mapped];
}

function binaries(constants: readonly string[]): string[] {
  const longest = constants.reduce((length, constant) => Math.max(length, constant.length), 0);
  return [...constants, "AAAA", "AAAA".repeat(Math.ceil(longest / 4) + 1)];
}

export function representativesOf(type: KeyType, constants: readonly string[]): Representatives {
  const complete = (values: string[]): Representatives => ({
    values: [...values, UNREADABLE],
    isComplete: true,
  });
  switch (type) {
    case "Numeric":
      return complete(numbers(constants));
    case "Date":
      return instants(constants);
    case "IpAddress":
      return complete(addresses(constants));
    case "Binary":
      return complete(binaries(constants));
    case "Bool":
      return complete(["true", "false"]);
    default:
      return { values: [], isComplete: false };
  }
}

/** Texts that may mean the same, for when the key is compared as text too, or needs two distinct values. */
export function respellings(value: string): string[] {
  return [`0${value}`, `${value}.0`, value.toUpperCase(), value.replace(/Z$/, "+00:00"), `${value} `];
}
