import { isRecord, parseJson } from "../../common/json.js";
import { DAY, HOUR, MINUTE } from "../../common/time.js";

export function number(value: number): string {
  return value.toLocaleString("en");
}

export function count(value: number, one: string, many = `${one}s`): string {
  return `${number(value)} ${value === 1 ? one : many}`;
}

const UNITS = [
  ["year", 365.25 * DAY, 2],
  ["day", DAY, 2],
  ["hour", HOUR, 1],
  ["minute", MINUTE, 1],
] as const;

const relativeFormat = new Intl.RelativeTimeFormat("en");

export function fromNow(time: string): string {
  const distance = Date.parse(time) - Date.now();
  const unit = UNITS.find(([, length, atLeast]) => Math.abs(distance) >= length * atLeast);
  if (!unit) return distance > 1000 ? "in under a minute" : "just now";
  return relativeFormat.format(Math.round(distance / unit[1]), unit[0]);
}

/** What follows the account in an ARN, such as `user/alice`. Of a certificate, only the start of its serial. */
export function shortArn(arn: string): string {
  const serial = /\/certificate\/([0-9a-f]+)$/.exec(arn)?.[1];
  if (serial) return `certificate/${serial.length > 8 ? `${serial.slice(0, 8)}…` : serial}`;
  return arn.startsWith("arn:") ? arn.split(":").slice(5).join(":") : arn;
}

/** The same without its type, such as `alice` or `Device/V2`. */
export function arnName(arn: string): string {
  return shortArn(arn).replace(/^[^/]*\//, "");
}

export function heldByText(holders: readonly string[]): string {
  return `Held by ${holders.map(shortArn).join(" and ")}`;
}

/** The common name if there is one, else the whole subject. For headings only: it does not undo RFC 4514's hex escapes. */
export function subjectLabel(subject: string): string {
  const attributes = subject.match(/(?:\\.|[^\\,+])+/gs) ?? [];
  const commonName = attributes.map((part) => part.trimStart()).find((part) => part.startsWith("CN="));
  return commonName?.slice(3).replace(/\\([^0-9a-f])/gi, "$1") ?? subject;
}

/** `keyCompromise` and `PENDING_CERTIFICATE` as words. */
export function words(name: string): string {
  const spaced = name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .replaceAll("_", " ")
    .toLowerCase();
  return spaced.charAt(0).toUpperCase() + spaced.slice(1);
}

export function pretty(value: unknown): string {
  return JSON.stringify(value, null, 2);
}

/** By the gateway's own rules, so a repeated member is refused here and not silently dropped on the way. */
export function parseObject(text: string, what: string): Record<string, unknown> {
  const value = parseJson(text, what);
  if (!isRecord(value)) throw new Error(`${what} must be a JSON object`);
  return value;
}
