import { KEY_USAGES } from "../../common/key-usages.js";
import { REVOCATION_REASONS } from "../../common/revocation-reasons.js";
import { SUBJECT_ATTRIBUTES } from "./subject.js";

export type KeyType = "String" | "Numeric" | "Date" | "Bool" | "IpAddress" | "Arn" | "Binary";

export interface ConditionKeyInfo {
  /** The whole name or, if it ends in `/`, a prefix. */
  name: string;
  type: KeyType;
  /** A list needs `ForAllValues:` or `ForAnyValue:`. */
  list: boolean;
  /** One value or a list, as the template or certificate has it. A set qualifier is allowed, but not demanded. */
  sometimesList?: boolean;
  description: string;
  /** Every value the key can take, where they are few. */
  values?: readonly string[];
  /** All that can follow a prefix, where that is fixed. */
  fields?: readonly string[];
  /** What every value is. Saving knows the forms in more detail. */
  format?: "oid" | "lowerCase";
}

type Detail = Pick<ConditionKeyInfo, "values" | "format" | "fields" | "sometimesList">;

function single(name: string, type: KeyType, description: string, detail?: Detail): ConditionKeyInfo {
  return { name, type, list: false, description, ...detail };
}

function list(name: string, type: KeyType, description: string, detail?: Detail): ConditionKeyInfo {
  return { name, type, list: true, description, ...detail };
}

const SAN_TYPES = [
  "dns",
  "ip",
  "uri",
  "email",
  "otherName",
  "directoryName",
  "registeredId",
  "x400Address",
  "ediPartyName",
];

const NETWORK_FIELDS = [
  "NasIdentifier",
  "NasIp",
  "NasPortType",
  "Ssid",
  "Mac",
  "CalledStationId",
  "CallingStationId",
];

/** An attribute without a short name is `Subject/OID`. */
const CLIENT_CERTIFICATE_FIELDS = [
  ..."CommonName Subject Issuer IssuerArn Serial Fingerprint TemplateArn".split(" "),
  ..."DnsName IpAddress Uri Email OtherName".split(" "),
  ...SUBJECT_ATTRIBUTES.map(([name]) => `Subject/${name}`),
];

export const CONDITION_KEYS: readonly ConditionKeyInfo[] = [
  single("acm-pca:TemplateArn", "Arn", "The template in effect, also when the request named none"),
  single("pki:Passthrough", "String", "What the template copies from the request", {
    values: ["none", "csr", "api", "api-csr"],
  }),
  list("pki:Names", "String", "Everything that names the holder, each as `kind:value`; never empty"),
  list(
    "pki:HostNames",
    "String",
    "The hosts that a TLS client could accept it for, in lower case; a wildcard stands for each that it covers",
    { format: "lowerCase" },
  ),
  single("pki:CommonName", "String", "The subject's common name"),
  single("pki:Subject/", "String", "A subject attribute, by name or OID"),
  list("pki:DnsNames", "String", "DNS names in the SAN, in lower case", { format: "lowerCase" }),
  list("pki:IpAddresses", "IpAddress", "IP addresses in the SAN"),
  list("pki:Uris", "String", "URIs in the SAN"),
  list(
    "pki:Emails",
    "String",
    "Email addresses in the SAN, SmtpUTF8Mailbox included, and in the subject's emailAddress",
  ),
  list("pki:OtherNames", "String", "Other names in the SAN: `OID:text` for a string, else `OID:#hex`"),
  list("pki:DirectoryNames", "String", "Directory names in the SAN"),
  list("pki:RegisteredIds", "String", "Registered ids in the SAN", { format: "oid" }),
  list("pki:SanTypes", "String", "The kinds of name in the SAN", { values: SAN_TYPES }),
  list("pki:ExtensionOids", "String", "Extensions passed through, other than the SAN", { format: "oid" }),
  list("pki:KeyUsages", "String", "Key usages; absent means unrestricted", { values: KEY_USAGES }),
  list("pki:ExtendedKeyUsages", "String", "Extended key usages; absent means unrestricted", {
    format: "oid",
  }),
  list("pki:SdaOids", "String", "The types of the subject directory attributes", { format: "oid" }),
  list("pki:Sda/", "String", "The values of the subject directory attribute with this OID, as text"),
  single(
    "pki:Value/",
    "String",
    "The value, or list of values, given for a template's placeholder, in canonical form",
    { sometimesList: true },
  ),
  single("pki:ValidityDays", "Numeric", "Days from now to notAfter, rounded up"),
  single("pki:BackdateMinutes", "Numeric", "Minutes from notBefore to now, rounded up"),
  single("pki:IsCa", "Bool", "Whether the certificate is a CA's"),
  single("pki:IssuerIsRoot", "Bool", "Whether the CA is a root"),
  single("pki:KeyAlgorithm", "String", "The subject's kind of key", {
    values: ["RSA", "EC", "Ed25519", "Ed448", "RSA-PSS", "Brainpool", "secp256k1"],
  }),
  single("pki:KeySize", "Numeric", "The size of the subject's key in bits"),
  single("pki:ServerKeygen", "Bool", "Whether the gateway generates the subject's key"),
  single("pki:DeviceId", "String", "The id of a batch item, or the device that an enrolment token names"),
  single("pki:Protocol", "String", "How the request arrived", {
    values: ["rest", "aws", "est", "batch", "console", "internal"],
  }),
  single("pki:IssuedTo", "Arn", "The caller a certificate or batch was issued to"),
  single("pki:RevocationReason", "String", "The reason given for a revocation", {
    values: REVOCATION_REASONS,
  }),
  single("pki:PermissionsBoundary", "Arn", "The boundary being set on a user or role"),
  list("pki:AttachedPolicies", "Arn", "The policies being attached"),
  single("pki:Network/", "String", "A fact about a network access", { fields: NETWORK_FIELDS }),
  single("pki:ClientCertificate/", "String", "A field of the caller's client certificate", {
    fields: CLIENT_CERTIFICATE_FIELDS,
    sometimesList: true,
  }),
  single("aws:CurrentTime", "Date", "The time of the request"),
  single("aws:EpochTime", "Date", "The same in seconds since 1970; numeric operators work too"),
  single("aws:SourceIdentity", "String", "The source identity of the caller's session"),
  single("aws:TokenIssueTime", "Date", "When the caller's temporary credentials were made"),
  single("aws:SourceIp", "IpAddress", "The caller's address"),
  single("aws:SecureTransport", "Bool", "Whether the request came over TLS"),
  single("aws:RequestedRegion", "String", "The gateway's region"),
  single("aws:username", "String", "The user's name; absent for a role session"),
  single("aws:userid", "String", "The caller's unique id"),
  single("aws:PrincipalArn", "Arn", "The user's ARN or, for a session, the role's"),
  single("aws:PrincipalAccount", "String", "The caller's account"),
  single("aws:PrincipalType", "String", "The kind of caller, such as User or AssumedRole"),
  single("aws:PrincipalTag/", "String", "A tag of the caller"),
  single("aws:ResourceTag/", "String", "A tag of the resource"),
  single("aws:RequestTag/", "String", "A tag being set"),
  list("aws:TagKeys", "String", "The names of the tags being set or removed"),
  single("sts:RoleSessionName", "String", "The name asked for a role session"),
  single(
    "sts:RoleAuthorizedByIdp",
    "Bool",
    "Whether the web identity token lists the role in its roles claim",
  ),
  single("sts:ExternalId", "String", "The external id passed to AssumeRole"),
  single("sts:SourceIdentity", "String", "The source identity asked for a role session"),
  list("sts:TransitiveTagKeys", "String", "The session tags that pass on to further sessions"),
];

const BY_NAME = new Map(CONDITION_KEYS.map((info) => [info.name.toLowerCase(), info]));

/** The catalogue's entry for a canonical key. */
export function keyInfo(key: string): ConditionKeyInfo | undefined {
  const slash = key.indexOf("/");
  if (slash === key.length - 1) return undefined;
  return BY_NAME.get(slash === -1 ? key : key.slice(0, slash + 1));
}

const AWS_ONLY_GLOBAL_KEYS = `AssumedRoot CalledVia CalledViaFirst CalledViaLast ChatbotSourceArn
  Ec2InstanceSourcePrivateIPv4 Ec2InstanceSourceVpc FederatedProvider MultiFactorAuthAge
  MultiFactorAuthPresent PrincipalIsAWSService PrincipalOrgID PrincipalOrgPaths PrincipalServiceName
  PrincipalServiceNamesList Referer ResourceAccount ResourceOrgID ResourceOrgPaths SourceAccount SourceArn
  SourceOrgID SourceOrgPaths SourceOwner SourceVpc SourceVpcArn SourceVpce UserAgent
  ViaAWSService VpcSourceIp VpceAccount VpceOrgID VpceOrgPaths`;

/** Real AWS keys that the gateway never supplies. Policies brought from AWS may name them. */
export const AWS_ONLY_KEYS: readonly string[] = [
  ...AWS_ONLY_GLOBAL_KEYS.split(/\s+/).map((name) => `aws:${name}`),
  "sts:AWSServiceName",
  "sts:DurationSeconds",
  "sts:RequestContextProviders",
  "sts:TaskPolicyArn",
];

const AWS_ONLY = new Set(AWS_ONLY_KEYS.map((name) => name.toLowerCase()));

export function isAwsOnlyKey(key: string): boolean {
  return AWS_ONLY.has(key);
}

export const TEMPLATE_KEY = "acm-pca:templatearn";

export function isResourceTagKey(key: string): boolean {
  return key.startsWith("aws:resourcetag/");
}
