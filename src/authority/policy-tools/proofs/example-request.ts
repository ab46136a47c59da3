import { Buffer } from "node:buffer";
import type { CertificateRequest } from "../../../api/policy-tools/reach.js";
import { DerError } from "../../../asn1/tags.js";
import { GatewayError } from "../../../common/errors.js";
import { MINUTE } from "../../../common/time.js";
import { KEY_SPECS, type KeySpec } from "../../../keys/software-signer.js";
import { SUBJECT_ATTRIBUTES } from "../../../policy/catalogue/subject.js";
import { Context } from "../../../policy/context.js";
import { canonicalKey, type RequestContext } from "../../../policy/index.js";
import { type Draft, type DraftRequest, draftCertificate, type Template } from "../../../templates/index.js";
import { sampleValues } from "../../../templates/rehearsal.js";
import { passesThrough } from "../../../templates/template.js";
import {
  type Extension,
  extKeyUsage,
  type KeyUsage,
  keyUsage,
  makeExtension,
  subjectAltName,
} from "../../../x509/extensions.js";
import { ipName, textName } from "../../../x509/general-name.js";
import { buildName } from "../../../x509/name.js";
import { standInFor } from "../../issuance/generated-key.js";
import type { Names } from "./targets.js";

// The prover chooses each key by itself. Only a draft shows that some request brings them together.

const OID_BY_NAME = new Map(SUBJECT_ATTRIBUTES.map(([name, oid]) => [name.toLowerCase(), oid]));
const ALT_NAME_KEYS = {
  dns: "pki:dnsnames",
  ip: "pki:ipaddresses",
  uri: "pki:uris",
  email: "pki:emails",
} as const;

export function plainRequest(template: Template, names: Partial<Names>): CertificateRequest {
  const values = sampleValues(template);
  return {
    template: `${template.name}/V${template.version}`,
    validity: "1h",
    keySpec: "EC_prime256v1",
    ...{ subject: [], dns: [], ip: [], uri: [], email: [] },
    ...names,
    values: Object.keys(values).length > 0 ? values : undefined,
  };
}

/** The request that comes closest to having these keys, and these names beside. */
export function requestWith(
  template: Template,
  keys: RequestContext,
  extra: Partial<Names>,
): CertificateRequest {
  const context = new Context("*", keys);
  const valuesOf = (key: string): string[] => [...(context.get(canonicalKey(key))?.values ?? [])];
  const named = (kind: string): string[] =>
    valuesOf("pki:Names").flatMap((name) =>
      name.startsWith(`${kind}:`) ? [name.slice(kind.length + 1)] : [],
    );
  const request = plainRequest(template, {});

  for (const kind of ["dns", "ip", "uri", "email"] as const)
    request[kind] = [...new Set([...valuesOf(ALT_NAME_KEYS[kind]), ...named(kind), ...(extra[kind] ?? [])])];
  const attributes = SUBJECT_ATTRIBUTES.flatMap(([name]) =>
    [...valuesOf(`pki:Subject/${name}`), ...named(name.toLowerCase())].map((value) => `${name}=${value}`),
  );
  request.subject = [...new Set([...attributes, ...(extra.subject ?? [])])];

  for (const name of template.custom?.placeholders.keys() ?? []) {
    const given = valuesOf(`pki:Value/${name}`);
    if (given.length > 0) request.values = { ...request.values, [name]: given.length > 1 ? given : given[0] };
  }
  const [[days], [backdate], [algorithm], [bits]] = [
    "ValidityDays",
    "BackdateMinutes",
    "KeyAlgorithm",
    "KeySize",
  ].map((key) => valuesOf(`pki:${key}`)) as [string[], string[], string[], string[]];
  const fits = (spec: KeySpec): boolean => {
    const key = standInFor(spec);
    return (algorithm ?? key.algorithm) === key.algorithm && Number(bits ?? key.bits) === key.bits;
  };
  const passed = (key: string): string[] | undefined =>
    template.passthrough !== "none" && valuesOf(key).length > 0 ? valuesOf(key) : undefined;
  return {
    ...request,
    validity: days === undefined ? request.validity : `${days}d`,
    backdateMinutes: backdate === undefined ? undefined : Number(backdate),
    keySpec: [request.keySpec as KeySpec, ...KEY_SPECS].find(fits) ?? request.keySpec,
    keyUsages: passed("pki:KeyUsages"),
    extendedKeyUsages: passed("pki:ExtendedKeyUsages"),
  };
}

function draftRequestOf(template: Template, request: CertificateRequest, now: Date): DraftRequest {
  const { keyUsages, extendedKeyUsages, backdateMinutes } = request;
  const names = [
    ...(["dns", "uri", "email"] as const).flatMap((type) =>
      request[type].map((text) => textName(type, text)),
    ),
    ...request.ip.map(ipName),
  ];
  const attributes = request.subject.map((pair) => {
    const name = pair.slice(0, pair.indexOf("="));
    return { oid: OID_BY_NAME.get(name.toLowerCase()) ?? name, value: pair.slice(name.length + 1) };
  });
  const usages: Extension[] = [
    ...(keyUsages ? [makeExtension(keyUsage, keyUsages as KeyUsage[], true)] : []),
    ...(extendedKeyUsages ? [makeExtension(extKeyUsage, extendedKeyUsages)] : []),
  ];
  const CustomExtensions = usages.map(({ oid, critical, value }) => ({
    ObjectIdentifier: oid,
    Critical: critical,
    Value: value.toString("base64"),
  }));
  const byApi = usages.length > 0 && !passesThrough(template, "csr");
  return {
    csr: {
      subject: buildName(attributes),
      publicKey: standInFor(request.keySpec as KeySpec),
      extensions: [
        ...(names.length > 0 ? [makeExtension(subjectAltName, names)] : []),
        ...(byApi ? [] : usages),
      ],
      der: Buffer.alloc(0),
      warnings: [],
    },
    apiPassthrough: byApi ? { Extensions: { CustomExtensions } } : undefined,
    values: request.values,
    validity: request.validity,
    notBefore: backdateMinutes === undefined ? undefined : new Date(now.getTime() - backdateMinutes * MINUTE),
  };
}

/** Undefined if the template refuses the request. */
export function draftOf(template: Template, request: CertificateRequest, now: Date): Draft | undefined {
  try {
    return draftCertificate(template, draftRequestOf(template, request, now), now);
  } catch (error) {
    if (error instanceof GatewayError || error instanceof DerError) return undefined;
    throw error;
  }
}
