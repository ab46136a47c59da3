import { z } from "zod";
import { caTypeSchema, restorableDaysSchema, usageModeSchema } from "../../../api/cas/index.js";
import { unfitCertificate } from "../../../authority/cas/chain-check.js";
import { createPendingCa } from "../../../authority/cas/create.js";
import { installCertificate } from "../../../authority/cas/install.js";
import { authorizeOnCa, authorizeOnLiveCa, wrongState } from "../../../authority/cas/lookup.js";
import { type Ca, caArn, findCa } from "../../../authority/cas/record.js";
import { getCaCsr, listedCas } from "../../../authority/cas/replies.js";
import { stageCaDeletion, stageCaRestoration, stageCaUpdate } from "../../../authority/cas/state.js";
import { fromBase64 } from "../../../common/bytes.js";
import { badInput } from "../../../common/errors.js";
import { canonicalJson } from "../../../common/json.js";
import { fileAsText } from "../../../common/text.js";
import { nameFromApi } from "../../../templates/index.js";
import type { Certificate } from "../../../x509/certificate.js";
import { ExtensionOid } from "../../../x509/oids.js";
import { configurationSchema, csrExtensionsOf, describeCa } from "./configuration.js";
import { pageOf, paging } from "./paging.js";
import { revocationConfigurationSchema, toRevocationSettings } from "./revocation-configuration.js";
import {
  blob,
  fiveMinuteToken,
  idempotencyToken,
  keptAsSent,
  type Operation,
  onCa,
  operation,
  tagList,
  tagsFrom,
  withoutFinalNewline,
} from "./shapes.js";

const CreateCertificateAuthority = operation(
  {
    CertificateAuthorityConfiguration: keptAsSent(configurationSchema),
    CertificateAuthorityType: caTypeSchema,
    RevocationConfiguration: keptAsSent(revocationConfigurationSchema).optional(),
    IdempotencyToken: idempotencyToken,
    KeyStorageSecurityStandard: z
      .enum(["FIPS_140_2_LEVEL_3_OR_HIGHER", "FIPS_140_2_LEVEL_2_OR_HIGHER", "CCPC_LEVEL_1_OR_HIGHER"])
      .default("FIPS_140_2_LEVEL_3_OR_HIGHER"),
    Tags: tagList.default([]),
    UsageMode: usageModeSchema.default("GENERAL_PURPOSE"),
  },
  async (call, input) => {
    const { CertificateAuthorityConfiguration: configuration, RevocationConfiguration: revocation } = input;
    const { ca } = await createPendingCa(call, {
      type: input.CertificateAuthorityType,
      subject: nameFromApi(configuration.Subject, "CertificateAuthorityConfiguration.Subject"),
      keySpec: configuration.KeyAlgorithm,
      signingAlgorithm: configuration.SigningAlgorithm,
      csrExtensions: csrExtensionsOf(configuration),
      usageMode: input.UsageMode,
      revocation: toRevocationSettings(revocation),
      tags: tagsFrom(input.Tags),
      aws: { configuration, revocation, keyStorageSecurityStandard: input.KeyStorageSecurityStandard },
      idempotency: fiveMinuteToken(input.IdempotencyToken, {
        scope: "aws-ca",
        request: canonicalJson(input),
      }),
    });
    return { CertificateAuthorityArn: caArn(call.config, ca.name) };
  },
  { errorNames: { too_many_tags: "InvalidTag" } },
);

const DescribeCertificateAuthority = operation(onCa, (call, { CertificateAuthorityArn: ca }) => ({
  CertificateAuthority: describeCa(
    call,
    authorizeOnCa(call, { action: "acm-pca:DescribeCertificateAuthority", ca }),
  ),
}));

const ListCertificateAuthorities = operation(
  { ...paging, ResourceOwner: z.enum(["SELF", "OTHER_ACCOUNTS"]).optional() },
  (call, input) => {
    const own = listedCas(call);
    return pageOf(input, {
      member: "CertificateAuthorities",
      items: input.ResourceOwner === "OTHER_ACCOUNTS" ? [] : own,
      view: (ca) => describeCa(call, ca),
      pageLimit: 100,
    });
  },
);

const UpdateCertificateAuthority = operation(
  {
    ...onCa,
    Status: z.string().optional(),
    RevocationConfiguration: keptAsSent(revocationConfigurationSchema).optional(),
  },
  async (call, { CertificateAuthorityArn: ca, Status: status, RevocationConfiguration: given }) => {
    if (status !== undefined && status !== "ACTIVE" && status !== "DISABLED")
      throw badInput("ca_status_invalid", "Status can be set only to ACTIVE or DISABLED", {
        field: "Status",
      });
    await call.edit((edit) => {
      const revocation = given && toRevocationSettings(given, findCa(edit.config, ca).ca?.body.revocation);
      stageCaUpdate(call, edit, { ca, status, revocation, aws: { revocation: given } });
    });
  },
);

const DeleteCertificateAuthority = operation(
  { ...onCa, PermanentDeletionTimeInDays: restorableDaysSchema },
  async (call, { CertificateAuthorityArn: ca, PermanentDeletionTimeInDays: restorableDays }) => {
    await call.edit((edit) => stageCaDeletion(call, edit, { ca, restorableDays }));
  },
);

const RestoreCertificateAuthority = operation(onCa, async (call, { CertificateAuthorityArn: ca }) => {
  await call.edit((edit) => stageCaRestoration(call, edit, { ca }));
});

const GetCertificateAuthorityCsr = operation(onCa, (call, { CertificateAuthorityArn: ca }) => ({
  Csr: getCaCsr(call, { ca }).csr,
}));

const GetCertificateAuthorityCertificate = operation(onCa, (call, { CertificateAuthorityArn: ca }) => {
  const { body } = authorizeOnLiveCa(call, { action: "acm-pca:GetCertificateAuthorityCertificate", ca });
  const { certificate, chain, installedText } = body;
  if (certificate === undefined) throw wrongState("PENDING_CERTIFICATE", "it has no certificate yet");
  return {
    Certificate: installedText?.certificate ?? withoutFinalNewline(certificate),
    CertificateChain: installedText?.chain ?? (chain && withoutFinalNewline(chain)),
  };
});

function blobText(base64: string, field: string): string {
  const bytes = fromBase64(base64);
  if (bytes) return fileAsText(bytes);
  throw badInput("certificate_malformed", `${field} must be base64, as every blob of this API is`, { field });
}

const ImportCertificateAuthorityCertificate = operation(
  { ...onCa, Certificate: blob(32_768).min(1), CertificateChain: blob(2_097_152).default("") },
  async (call, input) => {
    const chain = blobText(input.CertificateChain, "CertificateChain");
    await installCertificate(call, {
      ca: input.CertificateAuthorityArn,
      certificate: blobText(input.Certificate, "Certificate"),
      chain,
      check: (ca, certificate) => checkAsAws(ca, certificate, chain),
    });
  },
  { errorNames: { 400: "InvalidRequest" } },
);

function checkAsAws(ca: Ca, certificate: Certificate, chain: string): void {
  const isRoot = ca.body.type === "ROOT";
  if (isRoot !== (chain.trim() === "")) {
    const detail = isRoot
      ? "A root CA takes no CertificateChain"
      : "A subordinate CA needs a CertificateChain";
    throw badInput("chain_not_applicable", detail, { field: "CertificateChain" });
  }
  if (certificate.extensions.some(({ oid, critical }) => oid === ExtensionOid.basicConstraints && !critical))
    throw unfitCertificate(certificate, "must mark basicConstraints critical");
}

export const authorityOperations: Record<string, Operation> = {
  CreateCertificateAuthority,
  DescribeCertificateAuthority,
  ListCertificateAuthorities,
  UpdateCertificateAuthority,
  DeleteCertificateAuthority,
  RestoreCertificateAuthority,
  GetCertificateAuthorityCsr,
  GetCertificateAuthorityCertificate,
  ImportCertificateAuthorityCertificate,
};
