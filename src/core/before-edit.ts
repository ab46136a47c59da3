import { isOutage } from "../store/database.js";
import type { Call } from "./call.js";
import type { Access } from "./judge.js";

/**
 * For costly work before an edit, which then decides and records these accesses itself. A caller without
 * the right is refused first. If the work fails there is no edit, so the attempt is recorded here.
 */
export async function prepareFor<T>(
  call: Call,
  accesses: readonly Access[],
  work: () => Promise<T>,
): Promise<T> {
  for (const access of accesses.toReversed()) call.precheck(access);
  try {
    return await work();
  } catch (error) {
    if (!isOutage(error)) for (const access of accesses) call.fail(call.authorize(access).event, error);
    throw error;
  }
}
