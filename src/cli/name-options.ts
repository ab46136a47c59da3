import { domainToASCII } from "node:url";
import { InvalidArgumentError } from "commander";
import { quote } from "../common/errors.js";
import { isInQuotes } from "../common/text.js";
import { AttributeOid } from "../x509/oids.js";
import { remark } from "./output.js";

// Parsers for the options that name a certificate's holder. Each takes the forms that have one meaning,
// and refuses those that would put a list, or another tool's syntax, into a single name.

const ATTRIBUTES = new Map(Object.keys(AttributeOid).map((name) => [name.toLowerCase(), name]));
/** Windows's names for two of them. */
ATTRIBUTES.set("e", "emailAddress").set("s", "ST");

const ATTRIBUTE = `(?:${[...ATTRIBUTES.keys(), "email"].join("|")}|\\d+(?:\\.\\d+){2,})`;
const EMBEDDED_PAIR = new RegExp(`(?:^|[,;/+\\s])${ATTRIBUTE}\\s*=`, "i");
const ESCAPED_PAIR = new RegExp(`(?<=(?:^|[,;/+\\s])${ATTRIBUTE}\\s*)\\\\=`, "gi");
const ONE_EACH =
  'Give each attribute its own option, as in --subject O=Example --subject OU=Dev --cn "Web server". If the = belongs in the value, write \\=.';

function attributeValue(text: string): string {
  if (EMBEDDED_PAIR.test(text)) throw new InvalidArgumentError(ONE_EACH);
  if (isInQuotes(text)) remark(`Warning: the quotes in ${text} become part of the name`);
  return text.replace(ESCAPED_PAIR, "=");
}

export function commonName(text: string, earlier?: string): string {
  if (earlier !== undefined) throw new InvalidArgumentError("Give it once, and further names with --dns.");
  if (/^[\w*-]+(?:\.[\w-]+)+(?:[,;\s]+[\w*-]+(?:\.[\w-]+)+)+$/.test(text))
    remark(`Warning: ${quote(text)} is one common name, not a list; give host names with --dns`);
  return attributeValue(text);
}

/** Also `O = Example`, as OpenSSL prints it, and `/O=Example`, as it takes it. */
export function subjectPair(text: string, earlier: string[] = []): string[] {
  const [, name, value = ""] = /^[\s/]*([\w.]+)\s*=\s*(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Write it as attribute=value, such as O=Example.");
  return [...earlier, `${ATTRIBUTES.get(name.toLowerCase()) ?? name}=${attributeValue(value)}`];
}

type Kind = "dns" | "ip" | "email" | "uri";

/** OpenSSL's `DNS:` before a name is dropped, unless it names another option. */
function withoutLabel(text: string, kind: Kind): string {
  const [, label = kind, name = text] = /^(dns|ip|email|uri)[:=]\s*(.*)$/is.exec(text) ?? [];
  if (label.toLowerCase() === kind) return name;
  throw new InvalidArgumentError(`Give ${name} with --${label.toLowerCase()}.`);
}

export function listItems(text: string): string[] {
  const items = text.split(/[\s,;，、]+/).filter(Boolean);
  if (items.length === 0) throw new InvalidArgumentError("It is empty.");
  return items;
}

/** A certificate holds an international name in its ASCII form (RFC 5280 §7.2). */
export function asciiHost(name: string): string {
  if (/^\p{ASCII}*$/u.test(name)) return name;
  // The conversion is the one for URLs, which would drop a path and decode escapes.
  const ascii = /[/\\?#%@:]/.test(name) ? "" : domainToASCII(name);
  if (ascii === "") throw new InvalidArgumentError(`${quote(name)} is not a valid international host name.`);
  remark(`${name} is written as ${ascii}`);
  return ascii;
}

function dnsName(text: string): string {
  const name = withoutLabel(text, "dns");
  if (/:\/\/|^[^:]+:\d+$/.test(name))
    throw new InvalidArgumentError("Give the host alone, without a scheme, port or path.");
  return asciiHost(name);
}

export function dnsNames(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...listItems(text).map(dnsName)];
}

export function ipAddresses(text: string, earlier: string[] = []): string[] {
  const addresses = listItems(text).map((item) => withoutLabel(item, "ip").replace(/^\[(.*)\]$/, "$1"));
  return [...earlier, ...addresses];
}

export function emailAddresses(text: string, earlier: string[] = []): string[] {
  // A quoted local part may hold a separator.
  const items = text.startsWith('"') ? [text] : listItems(text);
  if (items.length > 1 && !items.every((item) => item.includes("@")))
    throw new InvalidArgumentError("Give the address alone, as in anna@example.com.");
  const addresses = items.map((item) =>
    withoutLabel(item.replace(/^mailto:/i, ""), "email").replace(/(?<=@)[^@]+$/, asciiHost),
  );
  return [...earlier, ...addresses];
}

/** A URI may hold a comma, so a list of them could be read in two ways. */
export function uris(text: string, earlier: string[] = []): string[] {
  const uri = text.trim().replace(/^uri:(?=[a-z][a-z\d+.-]*:)/i, "");
  const advice = "Give each URI its own --uri, and write a comma that belongs to one as %2C.";
  if (/[,;\s](?:[a-z][a-z\d+.-]*:\/\/|urn:|uri:|mailto:)|^[^:]*,/i.test(uri))
    throw new InvalidArgumentError(advice);
  if (uri.includes(",")) remark(`Warning: ${quote(uri)} is taken as one URI. ${advice}`);
  return [...earlier, uri];
}

/** Names of any kind, told apart by their form. */
export function altNames(text: string, earlier: string[] = []): string[] {
  if (/^[a-z][a-z\d+.-]*:\/\/|^urn:/i.test(text)) return uris(text, earlier);
  return [...earlier, ...listItems(text).map((name) => name.replace(/(?<=^|@)[^@:]+$/, asciiHost))];
}

/** For a command that takes a single name. */
export function one(parse: (text: string) => string[]): (text: string) => string {
  return (text) => {
    const [name = text, another] = parse(text);
    if (another !== undefined) throw new InvalidArgumentError("Give one name at a time.");
    return name;
  };
}
