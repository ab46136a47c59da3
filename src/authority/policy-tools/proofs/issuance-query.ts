import { formatTime } from "../../../common/time.js";
import { gatewayRecord } from "../../../identity/records.js";
import { keyInfo } from "../../../policy/catalogue/keys.js";
import {
  type Action,
  canonicalKey,
  evaluatePartial,
  type PartialDecision,
  type RequestContext,
  supplies,
} from "../../../policy/index.js";
import {
  hasKey,
  type KeyConstraint,
  type Query,
  type Requirement,
  requestFor,
  type Side,
  usualConstraintOn,
} from "../../../policy/proof/index.js";
import type { Config } from "../../../store/config.js";
import type { Template } from "../../../templates/index.js";
import { fixedPolicyKeys } from "../template-facts.js";
import { keysReadOn } from "./prover.js";
import { CERTIFICATE_KEYS } from "./real-requests.js";

// What holds of every request for a certificate. A proof may rest on these facts, so each must be certain.

export const ISSUE: Action = "acm-pca:IssueCertificate";

const ALWAYS_PRESENT = [...CERTIFICATE_KEYS, "pki:Protocol", "aws:SecureTransport"];

const TYPES_OF_CERTAIN_FORM = ["Numeric", "Bool", "Date"];

function certainConstraintOn(key: string): KeyConstraint | undefined {
  const usual = usualConstraintOn(key);
  const hasCertainForm = key === "pki:dnsnames" || TYPES_OF_CERTAIN_FORM.includes(keyInfo(key)?.type ?? "");
  return usual && { shape: usual.shape, values: usual.values, form: hasCertainForm ? usual.form : undefined };
}

const PRESENCE = ALWAYS_PRESENT.map((key): [string, Requirement] => [key, hasKey(key)]);

function factsAbout(keys: ReadonlySet<string>, now: Date): Requirement[] {
  const atLeast = (operator: string, key: string, value: string): [string, Requirement] => [
    key,
    { condition: { [`${operator}GreaterThanEquals`]: { [key]: value } } },
  ];
  const facts = [
    ...PRESENCE,
    atLeast("Numeric", "pki:ValidityDays", "1"),
    atLeast("Date", "aws:CurrentTime", formatTime(now)),
    atLeast("Date", "aws:EpochTime", formatTime(now)),
  ];
  return facts.flatMap(([key, fact]) => (keys.has(canonicalKey(key)) ? [fact] : []));
}

/** The keys that a template decides: for RSA keys, and for others. A placeholder that it lacks is absent. */
export function keysFixedBy(template: Template, read: ReadonlySet<string>): RequestContext[] {
  const own = [...(template.custom?.placeholders.keys() ?? [])].map((name) =>
    canonicalKey(`pki:Value/${name}`),
  );
  const absent = [...read]
    .filter((key) => key.startsWith("pki:value/") && !own.includes(key))
    .map((key) => [key, []]);
  return fixedPolicyKeys(template).map((fixed) => ({ ...fixed, ...Object.fromEntries(absent) }));
}

const isNeverSupplied = (key: string): boolean => keyInfo(key) !== undefined && !supplies(ISSUE, key);

export interface IssuanceQuestion {
  config: Config;
  now: Date;
  sides: readonly Side[];
  /** A CA's ARN; any resource if undefined. */
  ca: string | undefined;
  known: RequestContext;
  requires?: readonly Requirement[];
}

/** Every request for a certificate, from now on, that these sides allow. */
export function issuanceQuery({ config, now, sides, ca, known, requires = [] }: IssuanceQuestion): Query {
  return {
    allowedBy: sides,
    actions: [ISSUE],
    resource: ca,
    context: { "aws:RequestedRegion": gatewayRecord(config).region, ...known },
    isKnown: isNeverSupplied,
    constraintOn: certainConstraintOn,
    requires: [...factsAbout(keysReadOn(sides), now), ...requires],
  };
}

/** The evaluator's quick answer, from a query's known keys alone. */
export function decideByKnownKeys({
  allowedBy,
  actions = [],
  resource,
  context = {},
  isKnown,
}: Query): PartialDecision {
  const [action] = actions;
  if (action === undefined || typeof resource !== "string") return "conditional";
  const given = Object.keys(context).map(canonicalKey);
  const decisions = allowedBy.map((side) =>
    evaluatePartial(side.policies, requestFor(side, { action, resource, context }), (key) =>
      Boolean(given.includes(key) || isKnown?.(key) || side.isKnown?.(key)),
    ),
  );
  if (decisions.includes("denied")) return "denied";
  return decisions.includes("conditional") ? "conditional" : "allowed";
}
