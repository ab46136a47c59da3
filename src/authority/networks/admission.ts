import { hash } from "node:crypto";
import type { Admission } from "../../api/networks.js";
import { forbidden, quote } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { type Access, joinKeys } from "../../core/judge.js";
import { type Caller, resolveCaller } from "../../identity/caller.js";
import { type HolderRef, resolveHolders } from "../../identity/holders.js";
import { compiledPolicy } from "../../identity/policies.js";
import { gatewayRecord, POLICIES, requireEntry } from "../../identity/records.js";
import type { RequestContext } from "../../policy/index.js";
import { explain, type Policy } from "../../policy/index.js";
import { type Config, cachedPer } from "../../store/config.js";
import { type DeviceCertificate, findDeviceCertificate } from "../../store/device-certificates.js";
import { PurposeOid } from "../../x509/oids.js";
import { normalizeSerial } from "../../x509/serial.js";
import { CAS, caArn } from "../cas/record.js";
import { recordedHolders, recordedKeys } from "../certificates/recorded-keys.js";
import { type Objection, objectionTo } from "../enrolment/standing.js";
import { type AdmissionRequest, networkKeys } from "./facts.js";
import { namesIssuer } from "./issuer-name.js";
import { networkResource } from "./networks.js";
import { NETWORKS } from "./record.js";
import { chooseReply } from "./replies.js";

/** Decides whether a certificate's holder may join. Whoever asks has seen the device prove its key. */
export async function admitDevice(call: Call, request: AdmissionRequest): Promise<Admission> {
  const { config } = call;
  const resource = networkResource(config, request.name);
  call.authorize({ action: "pki:AdmitDevice", resource });
  const network = requireEntry(config, NETWORKS, request.name);
  const serial = normalizeSerial(request.serial);
  const facts = networkKeys(request);

  const found = await findDeviceCertificate(call.gateway.queries, serial);
  const mismatch = found ? mismatchWith(config, found, request) : unknownCertificate(serial);
  // A look-alike must not be recorded as the device that it imitates.
  const certificate = mismatch ? undefined : found;
  const keys = certificate ? recordedKeys(certificate) : {};
  const objection = certificate ? (objectionTo(call, certificate) ?? unsuitability(keys)) : mismatch;

  const access: Access = { action: "pki:JoinNetwork", resource, context: joinKeys(facts, keys) };
  const issuerArn = certificate ? caArn(config, certificate.caId) : "unknown";
  const holders = certificate ? recordedHolders(config, certificate) : [];
  const device = deviceCaller(config, {
    network: objection ? undefined : network.name,
    issuerArn,
    serial,
    holders,
  });
  const { decision, context, event } = call.decide(access, device);
  event.serial = serial;
  Object.assign(event.detail, {
    askedBy: call.caller.arn,
    subject: certificate?.subject,
    outerIdentity: request.outerIdentity || undefined,
    refusal: objection,
    holders: holders.length > 0 ? holders : undefined,
  });

  try {
    if (objection) throw forbidden(objection.code, objection.reason);
    if (!certificate || decision.decision !== "allowed") {
      const detail = `The certificate ${serial} may not join ${quote(network.name)}. ${explain(decision)}`;
      throw forbidden("admission_denied", detail, { extra: { ...decision } });
    }
    const { vlan, attributes } = chooseReply(network, context);
    for (const holder of device.holders) {
      const reply = chooseReply(network, joinKeys(context, holder.context));
      if (JSON.stringify(reply.attributes) === JSON.stringify(attributes)) continue;
      throw forbidden(
        "reply_ambiguous",
        `The certificate is held by ${holder.arn}, whose own would get another reply`,
      );
    }
    event.detail.reply = attributes;
    const { subject } = certificate;
    return { admitted: true, serial, subject, explanation: explain(decision), vlan, attributes };
  } catch (refusal) {
    // The device's event bears the refusal. Whoever asked got an answer, so their own action did not fail.
    call.fail(event, refusal);
    await call.commit([]);
    throw refusal;
  }
}

const policiesByNetwork = cachedPer((_config: Config) => new Map<string, Policy[]>());

function policiesOf(config: Config, network: string): Policy[] {
  const known = policiesByNetwork(config);
  const policies =
    known.get(network) ??
    requireEntry(config, NETWORKS, network).body.policies.map((name) =>
      compiledPolicy(requireEntry(config, POLICIES, name)),
    );
  known.set(network, policies);
  return policies;
}

interface Device {
  /** Undefined for a device that no policy may let in. */
  network: string | undefined;
  issuerArn: string;
  serial: string;
  holders: readonly HolderRef[];
}

/** A device as a caller: its policies are the network's, within the guardrails. */
export function deviceCaller(config: Config, { network, issuerArn, serial, holders }: Device): Caller {
  const identity = { type: "federated", providerArn: issuerArn, subject: serial } as const;
  const { guardrails } = resolveCaller(config, identity, new Date(0)).policies;
  const arn = `${issuerArn}/certificate/${serial}`;
  const principal = { type: "AWS", account: gatewayRecord(config).account, arn } as const;
  const policies = { guardrails, identity: network === undefined ? [] : policiesOf(config, network) };
  const context = { "aws:PrincipalArn": arn };
  // An admin can choose its users' names, so the certificate must also get in as one issued to the admin.
  const asIssuedToHolders = resolveHolders(config, holders).map((holder) => ({
    ...holder,
    principal,
    policies,
    context: { ...context, "pki:IssuedTo": holder.arn },
  }));
  return { identity, arn, principal, policies, context, holders: asIssuedToHolders };
}

function unknownCertificate(serial: string): Objection {
  return { code: "certificate_unknown", reason: `This gateway issued no certificate ${serial}` };
}

function mismatchWith(
  config: Config,
  { der, caId }: DeviceCertificate,
  { issuer, fingerprint }: AdmissionRequest,
): Objection | undefined {
  const differing = (what: string, given: string): Objection => ({
    code: "certificate_mismatch",
    reason: `The recorded certificate with this serial does not have the ${what} ${quote(given)}`,
  });
  const ca = config.get(CAS, caId);
  if (issuer !== undefined && ca && !namesIssuer(config, ca, issuer)) return differing("issuer", issuer);
  if (fingerprint === undefined) return undefined;
  const digits = fingerprint.replaceAll(":", "").toLowerCase();
  const actual = hash(digits.length === 40 ? "sha1" : "sha256", der);
  return actual === digits ? undefined : differing("fingerprint", fingerprint);
}

// The EAP purposes do not count: RFC 4334 gives them to servers too.
const PEER_PURPOSES: readonly string[] = [
  PurposeOid.clientAuth,
  PurposeOid.ipsecIKE,
  PurposeOid.anyExtendedKeyUsage,
];

function unsuitability(context: RequestContext): Objection | undefined {
  const code = "certificate_unsuitable";
  if (context["pki:IsCa"] !== "false") return { code, reason: "The certificate is a CA's, not a device's" };
  const purposes = context["pki:ExtendedKeyUsages"];
  if (purposes === undefined || PEER_PURPOSES.some((purpose) => purposes.includes(purpose))) return undefined;
  return { code, reason: "The certificate's extended key usages include neither clientAuth nor ipsecIKE" };
}
