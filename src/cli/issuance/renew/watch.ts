import { setTimeout as sleep } from "node:timers/promises";
import { CertgateError } from "../../../client/index.js";
import { messageOf } from "../../../common/errors.js";
import { MINUTE, SECOND } from "../../../common/time.js";
import { remark } from "../../output.js";
import type { Outcome } from "./renewer.js";
import { backoff } from "./schedule.js";

/** Timers stand still while a machine sleeps, and files can vanish, so the folder is looked at this often. */
const LONGEST_SLEEP = MINUTE;

export interface Watch {
  attempt(): Promise<Outcome>;
  report(outcome: Outcome): void;
  signal: AbortSignal;
}

/** Runs until `signal`. No failure ends it: a token may be rotated, or a policy mended, while the old certificate lasts. */
export async function watch({ attempt, report, signal }: Watch): Promise<void> {
  let failures = 0;
  let reportedSerial: string | undefined;
  while (!signal.aborted) {
    let wait: number;
    try {
      const outcome = await attempt();
      if (outcome.serial !== reportedSerial) report(outcome);
      reportedSerial = outcome.serial;
      const remaining = Date.parse(outcome.dueAt) - Date.now();
      // Due on arrival, as under a wrong clock or a CA near its end, must not become a flood of certificates.
      failures = outcome.renewed && remaining <= 0 ? failures + 1 : 0;
      wait =
        failures > 0
          ? backoff(failures, Math.random())
          : Math.min(Math.max(remaining, SECOND), LONGEST_SLEEP);
    } catch (error) {
      if (signal.aborted) return;
      wait = backoff(
        ++failures,
        Math.random(),
        error instanceof CertgateError ? error.retryAfterSeconds : undefined,
      );
      remark(`certgate: ${messageOf(error)} (trying again in ${Math.ceil(wait / SECOND)}s)`);
    }
    await sleep(wait, undefined, { signal }).catch(() => undefined);
  }
}
