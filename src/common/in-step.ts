/**
 * Awaiting this lets the other requests under way finish the same step before any of them starts the next.
 * Each step's code then runs many times in a row, while the processor's caches and branch predictor still
 * hold it. Taken one request at a time instead, an issuance costs about half as much CPU again.
 */
export function inStep<T>(result: T): Promise<T> {
  return Promise.resolve(result);
}
