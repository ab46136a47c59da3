import { messageOf } from "../../common/errors.js";
import type { Gateway } from "../../core/gateway.js";
import { driverError } from "../../store/database.js";
import { deleteExpired } from "../../store/expiry.js";
import { checkpointAuditLog } from "../audit/checkpoints.js";
import { eraseExpiredKeys } from "../batches/store.js";
import { purgeDeletedCas } from "../cas/purge.js";
import { refreshRevocationServices } from "../revocation/refresh.js";
import { reportUnreadableEntries } from "./unreadable-entries.js";

/** Each is safe to run at any time, on several instances at once. */
const JOBS: Readonly<Record<string, (gateway: Gateway) => Promise<unknown>>> = {
  checkpointAuditLog,
  refreshRevocationServices,
  purgeDeletedCas,
  reportUnreadableEntries,
  eraseExpiredKeys: (gateway) => eraseExpiredKeys(gateway.queries, gateway.now()),
  deleteExpired: (gateway) => deleteExpired(gateway.queries, gateway.now()),
};

/** Upkeep, run by a timer on Node and by a cron trigger on Workers. One job's failure does not stop the others. */
export async function runScheduledJobs(gateway: Gateway): Promise<void> {
  for (const [job, run] of Object.entries(JOBS)) {
    try {
      await run(gateway);
    } catch (error) {
      gateway.log("error", "scheduled job failed", { job, error: messageOf(driverError(error)) });
    }
  }
}
