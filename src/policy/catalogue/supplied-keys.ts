import { ACTIONS, type Action } from "./actions.js";
import { CONDITION_KEYS, type ConditionKeyInfo, keyInfo } from "./keys.js";

// The one table of which action supplies which keys. The gateway's requests are tested against it.

/** Every condition key, by what it describes. */
export const SUPPLIED_KEYS = {
  origin: [
    ...["aws:CurrentTime", "aws:EpochTime", "aws:SourceIp", "aws:SecureTransport", "aws:RequestedRegion"],
    "pki:Protocol",
  ],
  caller: [
    ...["aws:username", "aws:userid", "aws:PrincipalArn", "aws:PrincipalAccount", "aws:PrincipalType"],
    ...["aws:PrincipalTag/", "aws:SourceIdentity", "aws:TokenIssueTime"],
  ],
  certificate: [
    ...[
      "acm-pca:TemplateArn",
      "pki:Passthrough",
      "pki:Names",
      "pki:HostNames",
      "pki:CommonName",
      "pki:Subject/",
    ],
    ...["pki:DnsNames", "pki:IpAddresses", "pki:Uris", "pki:Emails", "pki:OtherNames", "pki:DirectoryNames"],
    ...["pki:RegisteredIds", "pki:SanTypes", "pki:ExtensionOids", "pki:KeyUsages", "pki:ExtendedKeyUsages"],
    ...["pki:SdaOids", "pki:Sda/", "pki:Value/", "pki:ValidityDays", "pki:BackdateMinutes", "pki:IsCa"],
    ...["pki:KeyAlgorithm", "pki:KeySize"],
  ],
  ca: ["pki:IssuerIsRoot"],
  owner: ["pki:IssuedTo"],
  keygen: ["pki:ServerKeygen"],
  device: ["pki:DeviceId"],
  clientCertificate: ["pki:ClientCertificate/"],
  revocation: ["pki:RevocationReason"],
  network: ["pki:Network/"],
  boundary: ["pki:PermissionsBoundary"],
  attachments: ["pki:AttachedPolicies"],
  resourceTags: ["aws:ResourceTag/"],
  requestTags: ["aws:RequestTag/", "aws:TagKeys"],
  session: ["sts:RoleSessionName", "sts:SourceIdentity", "sts:TransitiveTagKeys"],
  webIdentity: ["sts:RoleAuthorizedByIdp"],
  externalId: ["sts:ExternalId"],
} as const satisfies Record<string, readonly string[]>;

export type KeySource = keyof typeof SUPPLIED_KEYS;

const ISSUING: KeySource[] = ["certificate", "keygen", "device", "clientCertificate"];
const ISSUED: KeySource[] = ["certificate", "owner"];
const GRANTING: KeySource[] = ["boundary", "attachments", "requestTags"];
const ASSUMING: KeySource[] = ["session", "requestTags"];

const BY_RESOURCE: Partial<Record<string, KeySource[]>> = {
  "certificate-authority": ["ca", "resourceTags"],
  user: ["resourceTags"],
  role: ["resourceTags"],
};

const BY_ACTION: Partial<Record<Action, KeySource[]>> = {
  "acm-pca:IssueCertificate": ISSUING,
  "pki:GenerateKey": ISSUING,
  "acm-pca:GetCertificate": ISSUED,
  "pki:ListCertificates": ISSUED,
  "acm-pca:DescribeCertificateAuthorityAuditReport": ISSUED,
  "acm-pca:RevokeCertificate": [...ISSUED, "revocation"],
  "pki:RevokeCertificates": [...ISSUED, "revocation"],
  "pki:ReleaseCertificate": ISSUED,
  "pki:ImportCertificates": ISSUED,
  "pki:JoinNetwork": [...ISSUED, "network"],
  "pki:GetBatch": ["owner"],
  "pki:AcknowledgeBatch": ["owner"],
  "pki:ListBatches": ["owner"],
  "pki:CreateEnrolmentToken": ["device"],
  "acm-pca:CreateCertificateAuthority": ["requestTags"],
  "pki:ImportCertificateAuthority": ["requestTags"],
  "acm-pca:TagCertificateAuthority": ["requestTags"],
  "acm-pca:UntagCertificateAuthority": ["requestTags"],
  "pki:PutUser": GRANTING,
  "pki:PutRole": GRANTING,
  "pki:PutGroup": ["attachments"],
  "sts:AssumeRole": [...ASSUMING, "externalId"],
  "sts:TagSession": [...ASSUMING, "externalId", "webIdentity"],
  "sts:SetSourceIdentity": [...ASSUMING, "externalId", "webIdentity"],
  "sts:AssumeRoleWithWebIdentity": [...ASSUMING, "webIdentity"],
  "pki:AssumeRoleWithCertificate": ["clientCertificate"],
};

const SOURCES_BY_ACTION = new Map(
  ACTIONS.map(({ name, resourceType }): [Action, KeySource[]] => [
    name,
    ["origin", "caller", ...(BY_RESOURCE[resourceType] ?? []), ...(BY_ACTION[name] ?? [])],
  ]),
);

const SOURCE_BY_KEY = new Map(
  Object.entries(SUPPLIED_KEYS).flatMap(([source, names]) =>
    names.map((name): [string, KeySource] => [name, source as KeySource]),
  ),
);

/** Each is authorized once without its items' keys, and then judges every item with them. */
export const LISTING_ACTIONS: readonly Action[] = [
  "pki:ListCertificates",
  "pki:RevokeCertificates",
  "pki:ListBatches",
  "acm-pca:DescribeCertificateAuthorityAuditReport",
];

export function sourcesOf(action: Action): readonly KeySource[] {
  return SOURCES_BY_ACTION.get(action) ?? [];
}

/** Whether a canonical key describes one of these things. */
export function isKeyOf(sources: readonly KeySource[], key: string): boolean {
  const source = SOURCE_BY_KEY.get(keyInfo(key)?.name ?? "");
  return source !== undefined && sources.includes(source);
}

/** Whether some request for the action has this canonical key. */
export function supplies(action: Action, key: string): boolean {
  return isKeyOf(sourcesOf(action), key);
}

export function keysOf(action: Action): ConditionKeyInfo[] {
  return CONDITION_KEYS.filter(({ name }) =>
    sourcesOf(action).includes(SOURCE_BY_KEY.get(name) as KeySource),
  );
}
