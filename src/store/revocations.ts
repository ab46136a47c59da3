import { and, desc, eq, gt, gte, inArray, isNull, lte, max, or, type SQL, sql } from "drizzle-orm";
import { gatewayState } from "../../db/schema/config.js";
import { auditEvents, blockedKeys, certificates } from "../../db/schema/ledger.js";
import { revocations } from "../../db/schema/revocation.js";
import {
  COMPROMISES,
  gravityOf,
  HOLD,
  REVOCATION_REASONS,
  type Revocation,
} from "../x509/revocation-reason.js";
import { type CertificateFilter, matching, type StoredCertificate } from "./certificates.js";
import { cachedPer } from "./config.js";
import { lockRevocations, noteChange } from "./crl-changes.js";
import type { Queries } from "./database.js";

export interface SavedRevocation extends Revocation {
  alreadyRevoked: boolean;
}

/**
 * Revokes distinct certificates, and gives what now stands for each serial. An earlier revocation is kept,
 * except that a graver reason replaces its own. Locks are taken in one order: CAs, then keys.
 */
export async function saveRevocations(
  transaction: Queries,
  targets: readonly StoredCertificate[],
  revocation: Revocation,
): Promise<Map<string, SavedRevocation>> {
  const saved = new Map<string, SavedRevocation>();
  for (const caId of [...new Set(targets.map((target) => target.caId))].sort()) {
    const ofCa = targets.filter((target) => target.caId === caId);
    for (const [serial, result] of await saveForCa(transaction, caId, ofCa, revocation))
      saved.set(serial, result);
  }
  if (COMPROMISES.includes(revocation.reason) && targets.length > 0) {
    const keys = targets
      .map(({ keyFingerprint, serial }) => ({ keyFingerprint, serial }))
      .sort((left, right) => left.keyFingerprint.localeCompare(right.keyFingerprint));
    await transaction.insert(blockedKeys).values(keys).onConflictDoNothing();
  }
  return saved;
}

function gravity(reason: SQL): SQL {
  const cases = REVOCATION_REASONS.map((name) => `WHEN '${name}' THEN ${gravityOf(name)}`);
  return sql`CASE ${reason} ${sql.raw(cases.join(" "))} END`;
}

/** In an upsert of revocations: whether the new row's reason replaces the one that stands. */
export const IS_GRAVER: SQL = sql`${gravity(sql`excluded.reason`)} > ${gravity(sql`${revocations.reason}`)}`;

async function saveForCa(
  transaction: Queries,
  caId: string,
  targets: readonly StoredCertificate[],
  { reason, revokedAt }: Revocation,
): Promise<Map<string, SavedRevocation>> {
  const change = await lockRevocations(transaction, caId);
  const serials = targets.map(({ serial }) => serial);
  const earlier = await transaction.select().from(revocations).where(inArray(revocations.serial, serials));
  const written = await transaction
    .insert(revocations)
    .values(
      targets.map(({ serial, crlPartition, notAfter }) => ({
        serial,
        caId,
        crlPartition,
        notAfter,
        reason,
        revokedAt,
        change,
      })),
    )
    .onConflictDoUpdate({
      target: revocations.serial,
      set: {
        reason: sql`CASE WHEN ${IS_GRAVER} THEN excluded.reason ELSE ${revocations.reason} END`,
        // Other software may have given one serial twice. The entry must outlast both certificates.
        notAfter: sql`greatest(excluded.not_after, ${revocations.notAfter})`,
        change,
      },
      setWhere: sql`${IS_GRAVER} OR excluded.not_after > ${revocations.notAfter}`,
    })
    .returning();
  await noteChange(transaction, { caId, change }, written);

  // Making a hold final is no repeat.
  const repeats = new Set(
    earlier.filter((row) => row.reason !== HOLD || reason === HOLD).map(({ serial }) => serial),
  );
  return new Map(
    [...earlier, ...written].map((row) => [
      row.serial,
      { reason: row.reason, revokedAt: row.revokedAt, alreadyRevoked: repeats.has(row.serial) },
    ]),
  );
}

/** Ends a hold, and touches no other revocation. Gives what stood before. */
export async function deleteHold(
  transaction: Queries,
  { caId, serial }: Pick<StoredCertificate, "caId" | "serial">,
): Promise<Revocation | undefined> {
  const change = await lockRevocations(transaction, caId);
  const [standing] = await transaction.select().from(revocations).where(eq(revocations.serial, serial));
  if (standing?.reason !== HOLD) return standing;
  await transaction.delete(revocations).where(eq(revocations.serial, serial));
  await noteChange(transaction, { caId, change }, [standing]);
  return standing;
}

/** The index holds only this much of a fingerprint, to stay small. */
const INDEXED_DIGITS = 15;

/** Certificates for a key that are neither revoked for good nor expired. */
export function findLiveWithKey(
  queries: Queries,
  { keyFingerprint, now, limit }: { keyFingerprint: string; now: Date; limit: number },
): Promise<Pick<StoredCertificate, "serial" | "caId" | "caller" | "issuance">[]> {
  const indexed = sql`left(${certificates.keyFingerprint}, ${sql.raw(String(INDEXED_DIGITS))})`;
  return queries
    .select({
      serial: certificates.serial,
      caId: certificates.caId,
      caller: certificates.caller,
      issuance: auditEvents.detail,
    })
    .from(certificates)
    .leftJoin(auditEvents, eq(auditEvents.id, certificates.id))
    .leftJoin(revocations, eq(revocations.serial, certificates.serial))
    .where(
      and(
        eq(indexed, keyFingerprint.slice(0, INDEXED_DIGITS)),
        eq(certificates.keyFingerprint, keyFingerprint),
        gte(certificates.notAfter, now),
        or(isNull(revocations.serial), eq(revocations.reason, HOLD)),
      ),
    )
    .limit(limit);
}

/** A filter that no index serves could otherwise read the whole table in one statement. */
const MAX_IDS_SCANNED = 500_000;

/** One step of a search from the id `from` downwards. A step may find nothing and still have a `next`. */
export async function scanCertificates(
  queries: Queries,
  filter: CertificateFilter,
  { from, limit, now }: { from: number | undefined; limit: number; now: Date },
): Promise<{ found: StoredCertificate[]; next: number | undefined }> {
  // Hyperdrive never caches a statement that calls a volatile function.
  const uncached = sql`random()`;
  const top =
    from ?? (await queries.select({ id: max(certificates.id), uncached }).from(certificates))[0]?.id ?? 0;
  const bottom = top - MAX_IDS_SCANNED;
  const rows = await queries
    .select({
      certificate: certificates,
      revocation: { reason: revocations.reason, revokedAt: revocations.revokedAt },
      issuance: auditEvents.detail,
      uncached,
    })
    .from(certificates)
    .leftJoin(auditEvents, eq(auditEvents.id, certificates.id))
    .leftJoin(revocations, eq(revocations.serial, certificates.serial))
    .where(and(matching(filter, now), lte(certificates.id, top), gt(certificates.id, bottom)))
    .orderBy(desc(certificates.id))
    .limit(limit + 1);
  return {
    found: rows
      .slice(0, limit)
      .map(({ certificate, revocation, issuance }) => ({ ...certificate, revocation, issuance })),
    next: rows[limit]?.certificate.id ?? (bottom > 0 ? bottom : undefined),
  };
}

export interface IssuedStatus {
  caId: string;
  revocation: Revocation | null;
}

export interface Statuses {
  /** Of the configuration, at the same instant. */
  revision: number;
  /** A serial that we never issued is absent. */
  bySerial: Map<string, IssuedStatus>;
}

const statusStatement = cachedPer((queries: Queries) =>
  queries
    .select({
      revision: gatewayState.revision,
      uncached: sql`random()`,
      issued: { serial: certificates.serial, caId: certificates.caId },
      revocation: { reason: revocations.reason, revokedAt: revocations.revokedAt },
    })
    .from(gatewayState)
    .leftJoin(
      certificates,
      sql`${certificates.serial} = ANY (string_to_array(${sql.placeholder("serials")}, ','))`,
    )
    .leftJoin(revocations, eq(revocations.serial, certificates.serial))
    .prepare("read_statuses"),
);

/** The one statement that an OCSP answer needs. */
export async function readStatuses(queries: Queries, serials: readonly string[]): Promise<Statuses> {
  const rows = await statusStatement(queries).execute({ serials: serials.join(",") });
  const bySerial = new Map<string, IssuedStatus>();
  for (const { issued, revocation } of rows)
    if (issued) bySerial.set(issued.serial, { caId: issued.caId, revocation });
  return { revision: rows[0]?.revision ?? 0, bySerial };
}
