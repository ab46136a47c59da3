import { setTimeout as sleep } from "node:timers/promises";

/** Repeats `attempt` until it stops throwing, and gives the milliseconds that took. */
export async function timeUntilItWorks(attempt, seconds = 60) {
  const started = performance.now();
  for (;;) {
    try {
      await attempt();
      return Math.round(performance.now() - started);
    } catch (error) {
      if (performance.now() - started > seconds * 1000) throw error;
      await sleep(50);
    }
  }
}
