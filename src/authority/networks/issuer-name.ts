import { Buffer } from "node:buffer";
import { type Config, cachedPer } from "../../store/config.js";
import { attributeName } from "../../x509/oids.js";
import { type Ca, caArn, chainOf } from "../cas/record.js";

/** Undoes the escapes of OpenSSL's one-line form (`\xC3`) and of RFC 4514 (`\C3`, `\,`). */
function unescaped(text: string): string {
  if (!text.includes("\\")) return text;
  const octets = Buffer.from(text)
    .toString("latin1")
    .replace(/\\(?:x?([0-9A-F]{2})|(.))/gis, (_escape, hex?: string, character = "") =>
      hex ? String.fromCharCode(Number.parseInt(hex, 16)) : character,
    );
  return Buffer.from(octets, "latin1").toString();
}

/** The CA's name as FreeRADIUS, OpenSSL, strongSwan and LDAP write it. */
const spellingsOf = cachedPer((ca: Ca): ReadonlySet<string> => {
  const rdns = chainOf(ca)[0]?.subject.rdns ?? [];
  const partsWith = (equals: string): string[] =>
    rdns.map((rdn) => rdn.map(({ oid, value }) => attributeName(oid) + equals + value).join("+"));
  const parts = partsWith("=");
  const orders = [parts, parts.toReversed()];
  return new Set([
    `/${parts.join("/")}`,
    partsWith(" = ").join(", "),
    ...orders.flatMap((order) => [order.join(","), order.join(", ")]),
  ]);
});

/** Whether the text is this CA's name, ARN or id. */
export function namesIssuer(config: Config, ca: Ca, text: string): boolean {
  const spellings = spellingsOf(ca);
  return (
    spellings.has(text) ||
    spellings.has(unescaped(text)) ||
    text === ca.name ||
    text === caArn(config, ca.name)
  );
}
