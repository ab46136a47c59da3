import type { Checks } from "../../core/checks.js";
import { checkDelegation } from "../iam/delegation.js";
import { recordHolds } from "../iam/holds.js";
import { checkLockout } from "../iam/lockout.js";
import { enforceRateLimit } from "../limits/enforcement.js";

/** What every host hands to its `Gateway`. */
export const CHECKS: Checks = {
  onRequest: [enforceRateLimit],
  onEdit: [checkDelegation, recordHolds, checkLockout],
};
