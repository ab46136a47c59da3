import type { RevocationSettings } from "../../api/cas/revocation-settings.js";
import { badInput, type GatewayError, notFound, quote } from "../../common/errors.js";
import type { Resource } from "../../core/judge.js";
import { gatewayRecord, type PolicyRecord, RESOURCE_POLICIES, type Tags } from "../../identity/records.js";
import type { KeyReference } from "../../keys/custodian.js";
import type { KeySpec } from "../../keys/software-signer.js";
import type { Policy } from "../../policy/index.js";
import { loadPolicy } from "../../policy/stored.js";
import { type Config, cachedPer, defineKind, type Entry, type Kind } from "../../store/config.js";
import { entryReader } from "../../store/entry-reader.js";
import { type Certificate, readCertificates } from "../../x509/certificate.js";
import type { SigningAlgorithm } from "../../x509/signature.js";

export interface CaRecord {
  type: "ROOT" | "SUBORDINATE";
  /** What an admin set. `caStatus` adds what the clock, a revocation and a deletion imply. */
  state: "PENDING_CERTIFICATE" | "ACTIVE" | "DISABLED";
  /** Set while the CA is deleted. Times are RFC 3339. */
  restorableUntil?: string | undefined;
  /** Set once the time to restore has passed and the gateway has let go of the key. The record stays, for its certificates. */
  purgedAt?: string | undefined;
  /** Set when its certificate, or one above it, is revoked. Installing a certificate in place of that one clears it. */
  revokedAt?: string | undefined;
  key: KeyReference;
  keySpec: KeySpec;
  signingAlgorithm: SigningAlgorithm;
  /** PEM. It also holds the subject and public key while there is no certificate. */
  csr: string;
  /** PEM, once installed. */
  certificate?: string | undefined;
  /** PEM of the CAs above, root last. A root has none. */
  chain?: string | undefined;
  /** PEM of its first certificate and those above, once that has been replaced. Older certificates may name it. */
  firstChain?: string | undefined;
  usageMode: "GENERAL_PURPOSE" | "SHORT_LIVED_CERTIFICATE";
  revocation: RevocationSettings;
  tags: Tags;
  createdAt: string;
  stateChangedAt: string;
  /** Hashes of the idempotency token and of the request that made it. */
  creation?: { tokenId: string; requestHash: string } | undefined;
  /** `certificate` and `chain` as they were spelt when installed. Terraform compares the bytes. */
  installedText?: { certificate?: string | undefined; chain?: string | undefined } | undefined;
  /** Set if CRLs were imported: their highest number, in decimal. Ours are counted on from there. */
  crlNumberBase?: string | undefined;
  aws?: AwsSettings | undefined;
}

/** What came through the AWS API, kept only so that it can be read back as it was sent. */
export interface AwsSettings {
  configuration?: object | undefined;
  revocation?: object | undefined;
  keyStorageSecurityStandard?: string | undefined;
  permissions?: ServicePermission[] | undefined;
}

export interface ServicePermission {
  principal: string;
  sourceAccount: string;
  actions: string[];
  createdAt: string;
}

/** Named by the CA's UUID. */
export const CAS: Kind<CaRecord> = defineKind("ca", "CA");

export type Ca = Entry<CaRecord>;
export type CaStatus = CaRecord["state"] | "EXPIRED" | "REVOKED" | "DELETED" | "FAILED";

const chains = entryReader(CAS, ({ body }): readonly Certificate[] =>
  body.certificate === undefined
    ? []
    : readCertificates(`${body.certificate}\n${body.chain ?? ""}`, "The CA's chain"),
);

/** The CA's own certificate first, the root last. Empty until a certificate is installed, and if it is FAILED. */
export function chainOf(ca: Ca): readonly Certificate[] {
  return chains.ifReadable(ca) ?? [];
}

/** Why the stored chain cannot be read, if so. The CA is then FAILED, until a certificate is installed again. */
export const chainFault: (ca: Ca) => string | undefined = chains.faultOf;

export function caStatus(ca: Ca, now: Date): CaStatus {
  if (ca.body.restorableUntil !== undefined) return "DELETED";
  if (ca.body.revokedAt !== undefined) return "REVOKED";
  if (chainFault(ca) !== undefined) return "FAILED";
  const [certificate] = chainOf(ca);
  return certificate && certificate.notAfter < now ? "EXPIRED" : ca.body.state;
}

export function caArn(config: Config, id: string): string {
  const { region, account } = gatewayRecord(config);
  return `arn:aws:acm-pca:${region}:${account}:certificate-authority/${id}`;
}

export const resourcePolicyOf: (entry: Entry<PolicyRecord>) => Policy = cachedPer(({ version, body }) =>
  loadPolicy(body.document, { name: "resource-policy", version, kind: "resource" }),
);

/** A CA as a request named it. Authorize on it first, and only then `requireCa`. */
export interface CaResource extends Resource {
  readonly ca: Ca | undefined;
}

const CA_ID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const CA_ARN = /^arn:[\w-]{1,20}:acm-pca:[\w-]{0,40}:\d{0,20}:certificate-authority\/([\w-]{1,64})$/;

const foundIn = cachedPer((_config: Config) => new Map<string, CaResource>());

/** Takes an ARN or an id; nothing, or `default`, means the default CA. */
export function findCa(config: Config, reference: string = "default"): CaResource {
  const found = foundIn(config);
  const resource = found.get(reference) ?? lookUpCa(config, reference);
  // Only what exists is remembered, or callers could fill the cache.
  if (resource.ca) found.set(reference, resource);
  return resource;
}

function lookUpCa(config: Config, reference: string): CaResource {
  const given = reference === "default" ? gatewayRecord(config).defaultCaId : reference;
  const arn = CA_ID.test(given) ? caArn(config, given) : given;
  const id = CA_ARN.exec(arn)?.[1];
  if (id === undefined) {
    throw badInput("ca_reference_invalid", `${quote(reference)} is neither the ARN nor the id of a CA`, {
      field: "ca",
    });
  }
  // Under another region or account it is another resource, or a Deny on the true ARN could be dodged.
  const ca = arn === caArn(config, id) ? config.get(CAS, id) : undefined;
  const policy = ca && config.get(RESOURCE_POLICIES, arn);
  const keys = ca && { "pki:IssuerIsRoot": String(ca.body.type === "ROOT") };
  return { arn, ca, tags: ca?.body.tags, keys, policy: policy && resourcePolicyOf(policy) };
}

export function caNotFound(arn: string): GatewayError {
  return notFound("ca_not_found", `There is no CA ${arn}`);
}

export function requireCa({ ca, arn }: CaResource): Ca {
  if (!ca) throw caNotFound(arn);
  return ca;
}
