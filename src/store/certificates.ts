import { and, asc, desc, eq, gt, gte, inArray, isNotNull, isNull, lt, lte, type SQL, sql } from "drizzle-orm";
import { auditEvents, certificateNames, certificates } from "../../db/schema/ledger.js";
import { revocations } from "../../db/schema/revocation.js";
import type { GeneralName } from "../x509/general-name.js";
import type { Name } from "../x509/name.js";
import { AttributeOid } from "../x509/oids.js";
import type { Revocation } from "../x509/revocation-reason.js";
import { type Queries, when } from "./database.js";

export type StoredCertificate = typeof certificates.$inferSelect & {
  revocation: Revocation | null;
  /** The detail of the audit event that allowed it. */
  issuance: unknown;
};

export type CertificateStatus = "valid" | "revoked" | "expired";

export interface CertificateFilter {
  /** Undefined means every CA. */
  caIds?: readonly string[] | undefined;
  serials?: readonly string[] | undefined;
  /** A whole name, or the start of one followed by `*`. */
  name?: string | undefined;
  caller?: string | undefined;
  templates?: readonly string[] | undefined;
  batchId?: string | undefined;
  status?: CertificateStatus | undefined;
  issuedAfter?: Date | undefined;
  issuedBefore?: Date | undefined;
  expiresAfter?: Date | undefined;
  expiresBefore?: Date | undefined;
}

export interface CertificatePage {
  order: "newest" | "expiry";
  /** The last row of the page before. */
  after?: { id: number; notAfter: Date } | undefined;
  limit: number;
}

/** Longer names are indexed by their start. */
const MAX_INDEXED_NAME = 255;

function searchableName(name: string): string {
  return name.slice(0, MAX_INDEXED_NAME).toLowerCase();
}

const SEARCHED_ATTRIBUTES: readonly string[] = [AttributeOid.CN, AttributeOid.serialNumber];

export function searchableNames(subject: Name, altNames: readonly GeneralName[]): string[] {
  const subjectNames = subject.attributes.filter(({ oid }) => SEARCHED_ATTRIBUTES.includes(oid));
  return [...new Set([...subjectNames, ...altNames].map(({ value }) => searchableName(value)))];
}

const columns = {
  certificate: certificates,
  revocation: { reason: revocations.reason, revokedAt: revocations.revokedAt },
  issuance: auditEvents.detail,
};

export async function findCertificate(
  queries: Queries,
  serial: string,
): Promise<StoredCertificate | undefined> {
  const [row] = await queries
    .select(columns)
    .from(certificates)
    .leftJoin(auditEvents, eq(auditEvents.id, certificates.id))
    .leftJoin(revocations, eq(revocations.serial, certificates.serial))
    .where(eq(certificates.serial, serial))
    .prepare("find_certificate")
    .execute();
  return row && { ...row.certificate, revocation: row.revocation, issuance: row.issuance };
}

/** In no order. */
export function findCertificatesByKey(
  queries: Queries,
  keys: readonly string[],
): Promise<StoredCertificate[]> {
  return searchCertificates(queries, { serials: keys }, { order: "newest", limit: keys.length }, new Date());
}

export async function searchCertificates(
  queries: Queries,
  filter: CertificateFilter,
  page: CertificatePage,
  now: Date,
): Promise<StoredCertificate[]> {
  const order =
    page.order === "expiry" ? [asc(certificates.notAfter), asc(certificates.id)] : [desc(certificates.id)];
  const rows = await queries
    .select(columns)
    .from(certificates)
    .leftJoin(auditEvents, eq(auditEvents.id, certificates.id))
    .leftJoin(revocations, eq(revocations.serial, certificates.serial))
    .where(and(matching(filter, now), following(page)))
    .orderBy(...order)
    .limit(page.limit);
  return rows.map(({ certificate, revocation, issuance }) => ({ ...certificate, revocation, issuance }));
}

function following({ order, after }: CertificatePage): SQL | undefined {
  if (!after) return undefined;
  if (order === "newest") return lt(certificates.id, after.id);
  return sql`(${certificates.notAfter}, ${certificates.id}) > (${after.notAfter.toISOString()}::timestamptz, ${after.id})`;
}

/** A condition on `certificates`, left-joined with `revocations`. */
export function matching(filter: CertificateFilter, now: Date): SQL | undefined {
  return and(
    when(filter.caIds, (ids) => inArray(certificates.caId, [...ids])),
    when(filter.serials, (serials) => inArray(certificates.serial, [...serials])),
    when(filter.name, hasName),
    when(filter.caller, (caller) => eq(certificates.caller, caller)),
    when(filter.templates, (templates) => inArray(certificates.template, [...templates])),
    when(filter.batchId, (batchId) => eq(certificates.batchId, batchId)),
    when(filter.status, (status) => hasStatus(status, now)),
    when(filter.issuedAfter, (time) => gte(certificates.issuedAt, time)),
    when(filter.issuedBefore, (time) => lt(certificates.issuedAt, time)),
    when(filter.expiresAfter, (time) => gt(certificates.notAfter, time)),
    when(filter.expiresBefore, (time) => lte(certificates.notAfter, time)),
  );
}

function hasName(pattern: string): SQL {
  const name = searchableName(pattern);
  const condition = name.endsWith("*")
    ? sql`starts_with(${certificateNames.name}, ${name.slice(0, -1)})`
    : eq(certificateNames.name, name);
  return sql`${certificates.id} IN (SELECT ${certificateNames.certificateId} FROM ${certificateNames} WHERE ${condition})`;
}

function hasStatus(status: CertificateStatus, now: Date): SQL | undefined {
  if (status === "revoked") return isNotNull(revocations.serial);
  const compare = status === "expired" ? lt : gte;
  return and(isNull(revocations.serial), compare(certificates.notAfter, now));
}

export function statusOf(certificate: StoredCertificate, now: Date): CertificateStatus {
  if (certificate.revocation) return "revoked";
  return certificate.notAfter < now ? "expired" : "valid";
}
