import type { Buffer } from "node:buffer";
import { conflict } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import { internalOrigin } from "../../core/run.js";
import { backUp } from "../../store/backup/dump.js";
import { type RestoreOptions, type RestoreSummary, restore } from "../../store/backup/restore.js";
import { Config } from "../../store/config.js";
import { loadConfig } from "../../store/config-store.js";
import type { Queries } from "../../store/database.js";
import { type AuditEvent, directLedger } from "../../store/ledger.js";

const MAX_ONLINE_BACKUP_MIB = 128;

/**
 * A backup of the embedded database, which no other process can open. Its one connection is busy
 * meanwhile, so the file is collected in memory: a slow download must not keep the gateway waiting.
 */
export async function createBackup(call: Call): Promise<Buffer[]> {
  call.authorize({ action: "pki:CreateBackup", resource: WHOLE_GATEWAY });
  const { database, queries, secrets } = call.gateway;
  if (database.kind !== "embedded") {
    throw conflict(
      "online_backup_unsupported",
      "This gateway runs on Postgres. Run `certgate backup` with DATABASE_URL and without --online; the gateway can keep running",
    );
  }
  // First, so that the backup records who took it.
  await call.commit([]);

  const chunks: Buffer[] = [];
  const save = async (file: AsyncIterable<Buffer>): Promise<void> => {
    let size = 0;
    for await (const chunk of file) {
      size += chunk.length;
      if (size > MAX_ONLINE_BACKUP_MIB * 1024 * 1024) {
        throw conflict(
          "online_backup_too_large",
          `An online backup holds at most ${MAX_ONLINE_BACKUP_MIB} MiB. Stop the gateway and back up without --online, or move to Postgres`,
        );
      }
      chunks.push(chunk);
    }
  };
  await backUp(queries, { keyring: secrets.keyring, now: call.now, save });
  return chunks;
}

/** Restores, and says so in the restored log: all that happened after the backup is missing from it. */
export function restoreBackup(queries: Queries, options: RestoreOptions): Promise<RestoreSummary> {
  return restore(queries, options, async (transaction, { createdAt, writtenBy, migrated }) => {
    const { requestId, protocol, sourceIp } = internalOrigin();
    const event: AuditEvent = {
      at: new Date(),
      requestId,
      caller: "certgate",
      action: "pki:RestoreBackup",
      resource: WHOLE_GATEWAY.arn,
      outcome: "allowed",
      protocol,
      sourceIp,
      revision: (await loadConfig(transaction, Config.EMPTY)).revision,
      detail: { identity: { type: "system" }, backup: { createdAt, writtenBy }, migrated },
    };
    await directLedger(transaction).append([{ event }]);
  });
}
