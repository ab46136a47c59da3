import { and, desc, eq, gt, inArray, isNull, ne } from "drizzle-orm";
import { batchDevices, batches } from "../../../db/schema/batches.js";
import { certificates } from "../../../db/schema/ledger.js";
import { revocations } from "../../../db/schema/revocation.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { Queries } from "../../store/database.js";
import { batchAccess } from "./authorization.js";
import { type Batch, isIssued } from "./store.js";

interface EarlierCertificate {
  deviceId: string;
  serial: string;
  issuedAt: Date;
  batch: Pick<Batch, "id" | "caller">;
}

/** Records which device got each new certificate, and adds a warning to its outcome if another batch gave it one. */
export async function recordDevices(
  call: Call,
  transaction: Queries,
  { batch, added }: { batch: Batch; added: ReadonlyMap<string, unknown> },
): Promise<void> {
  const outcomes = batch.outcomes.filter(isIssued).filter(({ serial }) => added.has(serial));
  if (outcomes.length === 0) return;
  const deviceIds = outcomes.map(({ id }) => id);
  const found = await validCertificatesOf(transaction, { deviceIds, exceptBatch: batch.id, now: call.now });
  const earlier = new Map(readableBy(call, found).map((certificate) => [certificate.deviceId, certificate]));
  for (const outcome of outcomes) {
    const first = earlier.get(outcome.id);
    if (!first) continue;
    const origin = `${first.serial}, from batch ${first.batch.id} of ${formatTime(first.issuedAt)}`;
    const warning = `Another lot already certified this device id, and that certificate is still valid: ${origin}. Revoke it if this one replaces it`;
    outcome.warnings = [...(outcome.warnings ?? []), warning];
  }
  await transaction.insert(batchDevices).values(outcomes.map(({ id, serial }) => ({ deviceId: id, serial })));
}

/** The newest for each device and sender, so that an id which every lot uses gives few rows. */
function validCertificatesOf(
  queries: Queries,
  { deviceIds, exceptBatch, now }: { deviceIds: string[]; exceptBatch: string; now: Date },
): Promise<EarlierCertificate[]> {
  return queries
    .selectDistinctOn([batchDevices.deviceId, batches.caller], {
      deviceId: batchDevices.deviceId,
      serial: certificates.serial,
      issuedAt: certificates.issuedAt,
      batch: { id: batches.id, caller: batches.caller },
    })
    .from(batchDevices)
    .innerJoin(certificates, eq(certificates.serial, batchDevices.serial))
    .innerJoin(batches, eq(batches.id, certificates.batchId))
    .leftJoin(revocations, eq(revocations.serial, certificates.serial))
    .where(
      and(
        inArray(batchDevices.deviceId, deviceIds),
        ne(batches.id, exceptBatch),
        gt(certificates.notAfter, now),
        isNull(revocations.serial),
      ),
    )
    .orderBy(batchDevices.deviceId, batches.caller, desc(certificates.id));
}

/** One station must not learn which ids another has certified, unless it may read that batch. */
function readableBy(call: Call, found: readonly EarlierCertificate[]): EarlierCertificate[] {
  const isReadable = new Map<string, boolean>();
  return found.filter(({ batch }) => {
    if (batch.caller === call.caller.arn) return true;
    if (!isReadable.has(batch.id))
      isReadable.set(batch.id, call.permits(batchAccess(call.config, "pki:GetBatch", batch)));
    return isReadable.get(batch.id);
  });
}
