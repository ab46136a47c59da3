import { Buffer } from "node:buffer";
import type { z } from "zod";
import type { caCertificateOptions, nameConstraintsSchema } from "../../api/cas/index.js";
import { toDate } from "../../api/shared.js";
import { DerError } from "../../asn1/tags.js";
import { badInput, quote } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { type ApiPassthrough, addValidity, nameFromApi } from "../../templates/index.js";
import { refusingBadDer } from "../../templates/refusal.js";
import { SIDE_DOORS } from "../../templates/side-doors.js";
import type { Certificate } from "../../x509/certificate.js";
import { readCsr } from "../../x509/csr.js";
import { basicConstraints, type Extension, findExtension, makeExtension } from "../../x509/extensions.js";
import { directoryName, parseIp, textName } from "../../x509/general-name.js";
import { ipSubtree, nameConstraints, type Subtree, withoutBlankRanges } from "../../x509/name-constraints.js";
import { ExtensionOid } from "../../x509/oids.js";
import type { IssueRequest } from "../issuance/proposal.js";
import { identityOf, parentOf } from "./hierarchy.js";
import { type Ca, chainOf, findCa } from "./record.js";

export type CaCertificateOptions = z.output<z.ZodObject<typeof caCertificateOptions>>;
type Constraints = z.output<typeof nameConstraintsSchema>;

const DEFAULT_VALIDITY = { ROOT: "20y", SUBORDINATE: "10y" } as const;
const LONGEST_PATH = 3;
const LAST_SECOND = Date.UTC(9999, 11, 31, 23, 59, 59);

/** What the template or the issuer sets anew. A renewal keeps every other extension, since it may be a restriction. */
const SET_ANEW: ReadonlySet<string> = new Set([
  ExtensionOid.basicConstraints,
  ExtensionOid.keyUsage,
  ExtensionOid.subjectKeyIdentifier,
  ExtensionOid.authorityKeyIdentifier,
  ExtensionOid.authorityInfoAccess,
  ExtensionOid.cRLDistributionPoints,
  ExtensionOid.freshestCRL,
  ...SIDE_DOORS.keys(),
]);

/** The request for a CA's first or next certificate, to go the way of any other. */
export function caCertificateRequest(call: Call, ca: Ca, options: CaCertificateOptions): IssueRequest {
  const [current] = chainOf(ca);
  const issuer = issuerFor(call, ca, options);
  const pathLength = options.pathLength ?? keptPathLength(ca, current);
  const extensions = extensionsFor(current, options.nameConstraints);

  // No root template has both a path length and key usages.
  const isBlankRoot = ca.body.type === "ROOT" && pathLength !== undefined;
  const passed: ApiPassthrough["Extensions"] = {
    ...(isBlankRoot && { KeyUsage: { DigitalSignature: true, KeyCertSign: true, CRLSign: true } }),
    ...(extensions.length > 0 && { CustomExtensions: extensions.map(toCustomExtension) }),
  };
  const passesThrough = Object.keys(passed).length > 0;
  const family =
    ca.body.type === "SUBORDINATE"
      ? "SubordinateCACertificate"
      : `${isBlankRoot ? "Blank" : ""}RootCACertificate`;
  const limit = pathLength === undefined ? "" : `_PathLen${pathLength}`;

  const isTimed = options.validity !== undefined || options.notAfter !== undefined;
  return {
    // The parent that signed the first certificate may have changed the subject of the CSR.
    csr: { ...readCsr(ca.body.csr), subject: identityOf(ca).subject, warnings: [] },
    ca: issuer,
    template: `${family}${limit}${passesThrough ? "_APIPassthrough" : ""}`,
    apiPassthrough: passesThrough ? { Extensions: passed } : undefined,
    validity: options.validity,
    notAfter: isTimed ? toDate(options.notAfter) : defaultEnd(call, ca, issuer),
  };
}

function issuerFor({ config }: Call, ca: Ca, { parent }: CaCertificateOptions): string {
  if (ca.body.type === "ROOT") {
    if (parent === undefined) return ca.name;
    throw badInput("invalid_request", "A root has no parent", { field: "parent" });
  }
  const issuer = parent ?? parentOf(config, ca)?.name;
  if (issuer !== undefined) return issuer;
  throw badInput(
    "ca_parent_missing",
    "This CA has no parent here. Name one, or have its CSR signed elsewhere and install the certificate",
    { field: "parent" },
  );
}

function keptPathLength(ca: Ca, current: Certificate | undefined): number | undefined {
  const isRoot = ca.body.type === "ROOT";
  if (!current) return isRoot ? undefined : 0;
  const pathLength = findExtension(current.extensions, basicConstraints)?.pathLength;
  if (pathLength === undefined ? isRoot : pathLength <= LONGEST_PATH) return pathLength;
  const detail = `No template has this CA's path length; give a pathLength from 0 to ${LONGEST_PATH}`;
  throw badInput("invalid_request", detail, { field: "pathLength" });
}

/** As long as last time, but never past the end of the chain above. */
function defaultEnd({ config, now }: Call, ca: Ca, issuer: string): Date {
  const [current] = chainOf(ca);
  const wanted = current
    ? now.getTime() + (current.notAfter.getTime() - current.notBefore.getTime())
    : addValidity(now, DEFAULT_VALIDITY[ca.body.type]).getTime();
  const parent = ca.body.type === "ROOT" ? undefined : findCa(config, issuer).ca;
  const ends = (parent ? chainOf(parent) : []).map(({ notAfter }) => notAfter.getTime());
  // An expired parent is for issuance to report, after the Allow.
  return new Date(Math.min(wanted, LAST_SECOND, ...ends.filter((end) => end > now.getTime())));
}

/** An imported CA's name constraints may have a form that we read, but do not sign. */
function asWeWriteIt(extension: Extension): Extension {
  const held = findExtension([extension], nameConstraints);
  return held ? makeExtension(nameConstraints, withoutBlankRanges(held), extension.critical) : extension;
}

function extensionsFor(current: Certificate | undefined, constraints: Constraints | undefined): Extension[] {
  const kept = (current?.extensions ?? []).filter(({ oid }) => !SET_ANEW.has(oid)).map(asWeWriteIt);
  if (!constraints) return kept;
  const others = kept.filter(({ oid }) => oid !== nameConstraints.oid);
  const held = findExtension(kept, nameConstraints);
  const permitted = mergeSubtrees(held?.permitted ?? [], constraints, "permitted");
  const excluded = mergeSubtrees(held?.excluded ?? [], constraints, "excluded");
  if (permitted.length + excluded.length === 0) return others;
  return [...others, makeExtension(nameConstraints, { permitted, excluded }, true)];
}

/** Only the kinds of name given are replaced, so that adding one constraint never lifts another. `{}` clears a side. */
function mergeSubtrees(
  held: readonly Subtree[],
  constraints: Constraints,
  side: keyof Constraints,
): Subtree[] {
  const given = constraints[side];
  if (!given) return [...held];
  if (Object.keys(given).length === 0) return [];
  return [...held.filter(({ type }) => !Object.hasOwn(given, type)), ...subtreesOf(constraints, side)];
}

function subtreesOf(constraints: Constraints, side: keyof Constraints): Subtree[] {
  const given = constraints[side] ?? {};
  const field = `nameConstraints.${side}`;
  // RFC 5280 §4.2.1.10 leaves a kind of name that is not listed unconstrained, which is the opposite of "none".
  const empty = Object.entries(given).find(([, names]) => names?.length === 0)?.[0];
  if (side === "permitted" && empty)
    throw badInput("name_invalid", `${field}.${empty} is empty, which would permit every such name`, {
      field,
    });
  return refusingBadDer("name_invalid", field, () => [
    ...(["dns", "email", "uri"] as const).flatMap((type) =>
      (given[type] ?? []).map((name) => textName(type, name)),
    ),
    ...(given.ip ?? []).map(ipRange),
    ...(given.directoryName ?? []).map((name) => directoryName(nameFromApi(name, `${field}.directoryName`))),
  ]);
}

export function ipRange(text: string): Subtree {
  const [, host = "", bits] = /^([^/]+)\/(\d{1,3})$/.exec(text) ?? [];
  const address = parseIp(host);
  if (!address || Number(bits) > address.length * 8)
    throw new DerError(`${quote(text)} is not a range such as 10.0.0.0/8`);
  const mask = address.map((_, index) => 0xff00 >> Math.min(8, Math.max(0, Number(bits) - index * 8)));
  if (address.some((octet, index) => octet & ~(mask[index] as number)))
    throw new DerError(`${quote(text)} has bits set beyond its prefix`);
  return ipSubtree(Buffer.concat([address, mask]));
}

function toCustomExtension({ oid, critical, value }: Extension): {
  ObjectIdentifier: string;
  Critical: boolean;
  Value: string;
} {
  return { ObjectIdentifier: oid, Critical: critical, Value: value.toString("base64") };
}
