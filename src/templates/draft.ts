import { readDer } from "../asn1/reader.js";
import { tryDer } from "../asn1/text.js";
import { badInput } from "../common/errors.js";
import { floorToSecond } from "../common/time.js";
import type { VerifiedCsr } from "../x509/csr.js";
import type { RequestedName } from "../x509/csr-mending.js";
import type { Extension } from "../x509/extensions.js";
import type { GeneralName } from "../x509/general-name.js";
import type { Name } from "../x509/name.js";
import type { PublicKey } from "../x509/public-key.js";
import { readTolerantName } from "../x509/tolerant-reading.js";
import { type AltNames, hostsInCommonNames, readAltNames, withAddedNames } from "./added-names.js";
import { extensionsFromApi, nameFromApi } from "./api-content.js";
import type { ApiPassthrough } from "./api-passthrough.js";
import { fillTemplate } from "./custom-parts.js";
import { lintExtensions } from "./lint-extensions.js";
import { lintIdentity, lintServerNames } from "./lint-identity.js";
import { lintSubject } from "./lint-names.js";
import { lintUsages } from "./lint-usages.js";
import { constrains, mergeExtensions } from "./merge.js";
import { type PolicyKeys, readPolicyKeys } from "./policy-keys.js";
import { lintSda, sdaExtension } from "./sda.js";
import { withFixedAttributes } from "./subject.js";
import { passesThrough, type Template } from "./template.js";
import { resolveValidity, type ValidityPeriod, type ValidityRequest } from "./validity.js";

export interface DraftRequest extends ValidityRequest {
  readonly csr: VerifiedCsr;
  readonly apiPassthrough?: ApiPassthrough | undefined;
  /** Added to the SAN. */
  readonly altNames?: AltNames | undefined;
  /** Adds the host in the CN to the SAN. */
  readonly copyCommonName?: boolean | undefined;
  readonly values?: Readonly<Record<string, unknown>> | undefined;
  /** The JSON tree or the RFC 3739 short form, as an object or as JSON text. */
  readonly subjectDirectoryAttributes?: unknown;
}

/** A certificate before anything about its CA is known: linted, unsigned, and what policies judge. */
export interface Draft extends ValidityPeriod {
  readonly template: Template;
  readonly subject: Name;
  readonly publicKey: PublicKey;
  readonly extensions: readonly Extension[];
  readonly altNames: readonly GeneralName[];
  /** The hosts in the CN, if they were to be copied. They are among `altNames`. */
  readonly copiedNames: readonly GeneralName[];
  readonly isCa: boolean;
  readonly pathLength: number | undefined;
  readonly policyKeys: PolicyKeys;
  readonly warnings: readonly string[];
}

export function draftCertificate(template: Template, request: DraftRequest, currentTime: Date): Draft {
  const { csr } = request;
  const { publicKey } = csr;
  const { isCa, pathLength } = template;
  const now = floorToSecond(currentTime);
  const warnings = [...csr.warnings];

  const { notBefore, notAfter } = resolveValidity(request, template.custom?.definition ?? {}, now);
  const api = acceptedPassthrough(template, request.apiPassthrough, warnings);
  const filled = fillTemplate(template, request.values, warnings);
  const chosen = withFixedAttributes(requestedSubject(csr, api, warnings), filled.subject, warnings);
  const subject = isCa ? asSent(chosen, warnings) : chosen;
  const merged = mergeExtensions(
    {
      template,
      csr,
      filled: filled.extensions,
      sda: sdaExtension(template, request.subjectDirectoryAttributes),
      api: api?.Extensions ? extensionsFromApi(api.Extensions) : [],
      hasEmptySubject: subject.rdns.length === 0,
    },
    warnings,
  );
  const templateCopies = template.custom?.definition.copyCommonName;
  const copiedNames = templateCopies || request.copyCommonName ? hostsInCommonNames(subject, warnings) : [];
  const extensions = withAddedNames(merged, {
    template,
    subject,
    names: request.altNames ? [...copiedNames, ...readAltNames(request.altNames)] : copiedNames,
    templatesOwn: templateCopies ? copiedNames : [],
  });

  const extensionFacts = lintExtensions(extensions, isCa, warnings);
  const { altNames } = extensionFacts;
  lintSubject(subject, warnings);
  lintIdentity(template, { subject, altNames }, warnings);
  if (!isCa) lintServerNames({ subject, altNames }, extensionFacts.purposes, warnings);
  lintUsages(extensionFacts, { isCa, algorithm: publicKey.algorithm }, warnings);
  lintSda(template, extensionFacts.directoryAttributes, warnings);

  const { values } = filled;
  const facts = {
    template,
    subject,
    publicKey,
    notBefore,
    notAfter,
    extensions,
    extensionFacts,
    values,
    now,
  };
  return Object.freeze({
    template,
    subject,
    publicKey,
    notBefore,
    notAfter,
    extensions: Object.freeze(extensions.map(({ extension }) => extension)),
    altNames,
    copiedNames,
    isCa,
    pathLength,
    policyKeys: Object.freeze(readPolicyKeys(facts)),
    warnings: capped(warnings),
  });
}

/** A CA's name is never encoded anew: what it has signed already names it byte for byte. */
function asSent(name: RequestedName, warnings: string[]): Name {
  const { unmended } = name;
  if (!unmended) return name;
  const subject = tryDer(() => readTolerantName(readDer(unmended.der)));
  if (!subject) {
    const detail = `A CA's subject is never mended, and this one cannot be used as it is. For a leaf: ${unmended.warnings[0]}`;
    throw badInput("subject_invalid", detail, { field: "csr" });
  }
  // The subject's warnings are in one run.
  const first = warnings.indexOf(unmended.warnings[0] as string);
  const kept =
    "The subject is not well formed, but a CA's name is kept byte for byte; strict clients may refuse it";
  warnings.splice(Math.max(first, 0), first === -1 ? 0 : unmended.warnings.length, kept);
  return subject;
}

function acceptedPassthrough(
  template: Template,
  api: ApiPassthrough | undefined,
  warnings: string[],
): ApiPassthrough | undefined {
  if (passesThrough(template, "api")) return api;
  if (!api?.Subject && !api?.Extensions) return undefined;
  const kept = api.Extensions?.CustomExtensions?.filter(({ ObjectIdentifier }) =>
    constrains(template, ObjectIdentifier),
  );
  const ignored = kept?.length ? "all of apiPassthrough but its constraints" : "apiPassthrough";
  warnings.push(
    `Ignored ${ignored}: ${template.name} is not an APIPassthrough or APICSRPassthrough template`,
  );
  return kept?.length ? { Extensions: { CustomExtensions: kept } } : undefined;
}

function requestedSubject(csr: VerifiedCsr, api: ApiPassthrough | undefined, warnings: string[]): Name {
  const subject = api?.Subject && nameFromApi(api.Subject, "apiPassthrough.Subject");
  if (!subject || subject.rdns.length === 0) return csr.subject;
  if (csr.subject.rdns.length > 0 && !csr.subject.der.equals(subject.der)) {
    warnings.push("Dropped the subject from the CSR: apiPassthrough sets it");
  }
  return subject;
}

const MAX_WARNINGS = 200;

function capped(warnings: string[]): string[] {
  if (warnings.length <= MAX_WARNINGS) return warnings;
  return [...warnings.slice(0, MAX_WARNINGS), `There are ${warnings.length - MAX_WARNINGS} more warnings`];
}
