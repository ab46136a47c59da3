import { z } from "zod";
import { subjectOf } from "../../../authority/cas/hierarchy.js";
import { type Ca, caArn, caStatus, chainOf } from "../../../authority/cas/record.js";
import type { Call } from "../../../core/call.js";
import { gatewayRecord } from "../../../identity/records.js";
import { KEY_SPECS } from "../../../keys/software-signer.js";
import { oidSchema } from "../../../templates/api-passthrough.js";
import {
  type ApiSubject,
  apiGeneralNameSchema,
  apiKeyUsageSchema,
  apiSubjectSchema,
  generalNameFromApi,
  keyUsagesFromApi,
  nameFromApi,
} from "../../../templates/index.js";
import { type Extension, keyUsage, makeExtension, subjectInfoAccess } from "../../../x509/extensions.js";
import type { Name } from "../../../x509/name.js";
import { AccessMethodOid } from "../../../x509/oids.js";
import { toRevocationConfiguration } from "./revocation-configuration.js";
import { algorithm, epochSeconds, signingAlgorithm } from "./shapes.js";

const ACCESS_METHODS = {
  CA_REPOSITORY: AccessMethodOid.caRepository,
  RESOURCE_PKI_MANIFEST: AccessMethodOid.rpkiManifest,
  RESOURCE_PKI_NOTIFY: AccessMethodOid.rpkiNotify,
} as const;

const accessMethodSchema = z.union([
  z.strictObject({
    AccessMethodType: z.enum(["CA_REPOSITORY", "RESOURCE_PKI_MANIFEST", "RESOURCE_PKI_NOTIFY"]),
  }),
  z.strictObject({ CustomObjectIdentifier: oidSchema.max(64) }),
]);

export const configurationSchema = z.object({
  KeyAlgorithm: algorithm(KEY_SPECS),
  SigningAlgorithm: signingAlgorithm,
  Subject: apiSubjectSchema,
  CsrExtensions: z
    .object({
      KeyUsage: apiKeyUsageSchema.optional(),
      SubjectInformationAccess: z
        .array(z.object({ AccessMethod: accessMethodSchema, AccessLocation: apiGeneralNameSchema }))
        .max(20)
        .optional(),
    })
    .optional(),
});

export function csrExtensionsOf({ CsrExtensions }: z.output<typeof configurationSchema>): Extension[] {
  const usages = keyUsagesFromApi(CsrExtensions?.KeyUsage ?? {});
  const access = (CsrExtensions?.SubjectInformationAccess ?? []).map(
    ({ AccessMethod: method, AccessLocation }) => ({
      method:
        "AccessMethodType" in method
          ? ACCESS_METHODS[method.AccessMethodType]
          : method.CustomObjectIdentifier,
      location: generalNameFromApi(AccessLocation, "CsrExtensions.SubjectInformationAccess"),
    }),
  );
  return [
    ...(usages.length > 0 ? [makeExtension(keyUsage, usages, true)] : []),
    ...(access.length > 0 ? [makeExtension(subjectInfoAccess, access)] : []),
  ];
}

// The encoder knows which attribute each named member is, so it is asked.
const MEMBER_BY_OID = new Map(
  Object.keys(apiSubjectSchema.shape)
    .filter((member) => member !== "CustomAttributes")
    .map((member) => [nameFromApi({ [member]: "AA" }, member).attributes[0]?.oid, member]),
);

/** By named members where those can hold the whole name. */
function toApiSubject({ attributes }: Name): ApiSubject {
  const named = new Map(attributes.map(({ oid, value }) => [MEMBER_BY_OID.get(oid), value]));
  if (named.size === attributes.length && !named.has(undefined)) return Object.fromEntries(named);
  return { CustomAttributes: attributes.map(({ oid, value }) => ({ ObjectIdentifier: oid, Value: value })) };
}

/** AWS's CertificateAuthority. */
export function describeCa({ config, now }: Call, ca: Ca): object {
  const { body } = ca;
  const [certificate] = chainOf(ca);
  const status = caStatus(ca, now);
  return {
    Arn: caArn(config, ca.name),
    OwnerAccount: gatewayRecord(config).account,
    CreatedAt: epochSeconds(body.createdAt),
    LastStateChangeAt: epochSeconds(body.stateChangedAt),
    Type: body.type,
    // AWS has no status for a revoked CA.
    Status: status === "REVOKED" ? "DISABLED" : status,
    Serial: certificate && BigInt(`0x${certificate.serial}`).toString(),
    NotBefore: certificate && epochSeconds(certificate.notBefore),
    NotAfter: certificate && epochSeconds(certificate.notAfter),
    CertificateAuthorityConfiguration: body.aws?.configuration ?? {
      KeyAlgorithm: body.keySpec,
      SigningAlgorithm: body.signingAlgorithm,
      Subject: toApiSubject(subjectOf(ca)),
    },
    RevocationConfiguration: { ...toRevocationConfiguration(body.revocation), ...body.aws?.revocation },
    RestorableUntil: body.restorableUntil && epochSeconds(body.restorableUntil),
    KeyStorageSecurityStandard: body.aws?.keyStorageSecurityStandard,
    UsageMode: body.usageMode,
  };
}
