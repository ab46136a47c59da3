import { z } from "zod";
import { reportFormatSchema } from "../../../api/cas/index.js";
import { type CaReport, createReport, findReport } from "../../../authority/cas/reports.js";
import { epochSeconds, type Operation, onCa, operation } from "./shapes.js";

function s3Key({ caId, id, format }: CaReport): string {
  return `audit-report/${caId}/${id}.${format.toLowerCase()}`;
}

const CreateCertificateAuthorityAuditReport = operation(
  {
    ...onCa,
    S3BucketName: z.string().regex(/^[\w.-]{3,63}$/, "must be 3 to 63 letters, digits and ._-"),
    AuditReportResponseFormat: reportFormatSchema,
  },
  async (call, { CertificateAuthorityArn: ca, S3BucketName: bucket, AuditReportResponseFormat: format }) => {
    const report = await createReport(call, { ca, bucket, format });
    return { AuditReportId: report.id, S3Key: s3Key(report) };
  },
);

const DescribeCertificateAuthorityAuditReport = operation(
  { ...onCa, AuditReportId: z.guid() },
  async (call, { CertificateAuthorityArn: ca, AuditReportId: id }) => {
    const report = await findReport(call, { ca, id });
    return {
      AuditReportStatus: "SUCCESS",
      S3BucketName: report.bucket ?? undefined,
      S3Key: s3Key(report),
      CreatedAt: epochSeconds(report.createdAt),
    };
  },
);

export const reportOperations: Record<string, Operation> = {
  CreateCertificateAuthorityAuditReport,
  DescribeCertificateAuthorityAuditReport,
};
