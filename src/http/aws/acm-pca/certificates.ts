import { z } from "zod";
import { fingerprintOf, identityOf } from "../../../authority/cas/hierarchy.js";
import { findCa, requireCa } from "../../../authority/cas/record.js";
import { AWS_REVOCATION_REASONS } from "../../../authority/cas/reports.js";
import { authorizeOnCertificate } from "../../../authority/certificates/lookup.js";
import { certificateArn, chainPemAbove } from "../../../authority/certificates/replies.js";
import { issue } from "../../../authority/issuance/issue.js";
import { revokeCertificate } from "../../../authority/revocation/revoke.js";
import { badInput, conflict, quote } from "../../../common/errors.js";
import { canonicalJson } from "../../../common/json.js";
import { keysOf } from "../../../templates/api-passthrough.js";
import { apiPassthroughSchema } from "../../../templates/index.js";
import { toPem } from "../../../x509/pem.js";
import {
  arn,
  blob,
  fiveMinuteToken,
  idempotencyToken,
  type Operation,
  onCa,
  operation,
  signingAlgorithm,
  withoutFinalNewline,
} from "./shapes.js";
import { toValidityRequest, validitySchema } from "./validity.js";

const IssueCertificate = operation(
  {
    ...onCa,
    Csr: blob(32_768).min(1),
    SigningAlgorithm: signingAlgorithm,
    Validity: validitySchema,
    ValidityNotBefore: validitySchema.optional(),
    TemplateArn: arn.optional(),
    ApiPassthrough: apiPassthroughSchema.optional(),
    IdempotencyToken: idempotencyToken,
  },
  async (call, input) => {
    const { Validity, ValidityNotBefore, IdempotencyToken: token, ...asked } = input;
    const issued = await issue(call, {
      ca: input.CertificateAuthorityArn,
      ...toValidityRequest(Validity, ValidityNotBefore, call.now),
      csr: input.Csr,
      template: input.TemplateArn,
      signingAlgorithm: input.SigningAlgorithm,
      apiPassthrough: input.ApiPassthrough,
      // Without the validity: cert-manager counts it from the time of each retry.
      idempotency:
        token === undefined
          ? undefined
          : fiveMinuteToken(token, { scope: "aws", request: canonicalJson(asked) }),
    });
    return {
      CertificateArn: certificateArn(call.config, issued),
      // AWS's reply has no place for it, and its SDKs skip a member that they do not know.
      certgateWarning: issued.lapse,
    };
  },
  { optimistic: true },
);

const GetCertificate = operation(
  { ...onCa, CertificateArn: arn },
  async (call, { CertificateAuthorityArn: caArn, CertificateArn }) => {
    const [, issuerArn, serial] = /^(.+)\/certificate\/([0-9a-fA-F]{1,128})$/.exec(CertificateArn) ?? [];
    if (serial === undefined || issuerArn !== caArn)
      throw badInput(
        "arn_invalid",
        `${quote(CertificateArn, 200)} is not the ARN of a certificate of this CA`,
      );
    const { stored } = await authorizeOnCertificate(call, {
      action: "acm-pca:GetCertificate",
      serial,
      ca: caArn,
    });

    const ca = requireCa(findCa(call.config, caArn));
    const isRootsOwn =
      ca.body.type === "ROOT" && stored.keyFingerprint === fingerprintOf(identityOf(ca).publicKey);
    return {
      Certificate: withoutFinalNewline(toPem("CERTIFICATE", stored.der)),
      CertificateChain: isRootsOwn ? undefined : withoutFinalNewline(chainPemAbove(call.config, stored)),
    };
  },
  { optimistic: true },
);

const RevokeCertificate = operation(
  {
    ...onCa,
    CertificateSerial: z.string().max(128),
    RevocationReason: z.enum(keysOf(AWS_REVOCATION_REASONS)),
  },
  async (call, input) => {
    const { serial, alreadyRevoked } = await revokeCertificate(call, {
      ca: input.CertificateAuthorityArn,
      serial: input.CertificateSerial,
      reason: AWS_REVOCATION_REASONS[input.RevocationReason],
    });
    if (alreadyRevoked) throw conflict("already_revoked", `The certificate ${serial} was revoked already`);
  },
  { errorNames: { 400: "InvalidRequest" } },
);

export const certificateOperations: Record<string, Operation> = {
  IssueCertificate,
  GetCertificate,
  RevokeCertificate,
};
