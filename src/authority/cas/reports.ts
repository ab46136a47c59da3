import { randomUUID } from "node:crypto";
import { and, eq } from "drizzle-orm";
import { caReports } from "../../../db/schema/ca-reports.js";
import { toCsv } from "../../common/csv.js";
import { notFound } from "../../common/errors.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { gatewayRecord } from "../../identity/records.js";
import { serialIn } from "../../store/certificate-keys.js";
import { type StoredCertificate, searchCertificates } from "../../store/certificates.js";
import type { Config } from "../../store/config.js";
import { RECORDED_KEYS, recordedKeys } from "../certificates/recorded-keys.js";
import { certificateArn } from "../certificates/replies.js";
import { authorizeOnCa, authorizeOnLiveCa, wrongState } from "./lookup.js";
import { findCa } from "./record.js";

export type CaReport = typeof caReports.$inferSelect;

/** RFC 5280's names, by AWS's. */
export const AWS_REVOCATION_REASONS = {
  UNSPECIFIED: "unspecified",
  KEY_COMPROMISE: "keyCompromise",
  CERTIFICATE_AUTHORITY_COMPROMISE: "cACompromise",
  AFFILIATION_CHANGED: "affiliationChanged",
  SUPERSEDED: "superseded",
  CESSATION_OF_OPERATION: "cessationOfOperation",
  PRIVILEGE_WITHDRAWN: "privilegeWithdrawn",
  A_A_COMPROMISE: "aACompromise",
} as const;

const AWS_NAME_OF_REASON = new Map<string, string>(
  Object.entries(AWS_REVOCATION_REASONS).map(([aws, ours]) => [ours, aws]),
);

const COLUMNS = [
  "awsAccountId",
  "requestedByServicePrincipal",
  "certificateArn",
  "serial",
  "subject",
  "notBefore",
  "notAfter",
  "issuedAt",
  "revokedAt",
  "revocationReason",
  "templateArn",
] as const;

type Row = Partial<Record<(typeof COLUMNS)[number], string>>;

const ROWS_PER_QUERY = 1000;
const READ_REPORT = "acm-pca:DescribeCertificateAuthorityAuditReport";

export async function createReport(
  call: Call,
  { ca: reference, format, bucket }: { ca: string; format: CaReport["format"]; bucket?: string },
): Promise<CaReport> {
  const ca = authorizeOnLiveCa(call, {
    action: "acm-pca:CreateCertificateAuthorityAuditReport",
    ca: reference,
  });
  if (ca.body.certificate === undefined)
    throw wrongState("PENDING_CERTIFICATE", "it has nothing to report yet");
  const report = { id: randomUUID(), caId: ca.name, format, bucket: bucket ?? null, createdAt: call.now };
  await call.transaction(async (transaction) => void (await transaction.insert(caReports).values(report)));
  return report;
}

export async function findReport(call: Call, input: { ca: string; id: string }): Promise<CaReport> {
  const ca = authorizeOnCa(call, { action: READ_REPORT, ca: input.ca, itemKeys: RECORDED_KEYS });
  const [report] = await call.gateway.queries
    .select()
    .from(caReports)
    .where(and(eq(caReports.id, input.id), eq(caReports.caId, ca.name)));
  if (report) return report;
  throw notFound("report_not_found", `The CA ${ca.name} has no audit report ${input.id}`);
}

function toRow(config: Config, stored: StoredCertificate, asOf: Date): Row {
  const revocation = stored.revocation && stored.revocation.revokedAt <= asOf ? stored.revocation : undefined;
  return {
    awsAccountId: gatewayRecord(config).account,
    certificateArn: certificateArn(config, stored),
    serial: serialIn(stored.serial).replace(/\w\w(?!$)/g, "$&:"),
    subject: stored.subject,
    notBefore: formatTime(stored.notBefore),
    notAfter: formatTime(stored.notAfter),
    issuedAt: formatTime(stored.issuedAt),
    revokedAt: revocation && formatTime(revocation.revokedAt),
    revocationReason: revocation && (AWS_NAME_OF_REASON.get(revocation.reason) ?? revocation.reason),
    templateArn: `arn:aws:acm-pca:::template/${stored.template}`,
  };
}

async function* pagesOf(call: Call, { caId, createdAt }: CaReport): AsyncGenerator<Row[]> {
  const { gateway, config, now } = call;
  const resource = findCa(config, caId);
  const filter = { caIds: [caId], issuedBefore: new Date(createdAt.getTime() + 1) };
  let after: StoredCertificate | undefined;
  do {
    const page = { order: "newest", after, limit: ROWS_PER_QUERY } as const;
    const certificates = await searchCertificates(gateway.queries, filter, page, now);
    const shown = certificates.filter((stored) =>
      call.permits({ action: READ_REPORT, resource, context: recordedKeys(stored) }),
    );
    if (shown.length > 0) yield shown.map((stored) => toRow(config, stored, createdAt));
    after = certificates[ROWS_PER_QUERY - 1];
  } while (after);
}

/** The report as of its creation, newest certificate first, a page of text at a time. */
export async function* reportText(call: Call, report: CaReport): AsyncGenerator<string> {
  if (report.format === "CSV") {
    yield toCsv([[...COLUMNS]]);
    for await (const rows of pagesOf(call, report))
      yield toCsv(rows.map((row) => COLUMNS.map((name) => row[name])));
    return;
  }
  let separator = "";
  yield "[";
  for await (const rows of pagesOf(call, report)) {
    yield separator + rows.map((row) => `\n${JSON.stringify(row)}`).join(",");
    separator = ",";
  }
  yield "\n]\n";
}
