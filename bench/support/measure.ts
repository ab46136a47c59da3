import { readdirSync, readFileSync } from "node:fs";

export function median(values: readonly number[]): number {
  return percentile(values, 0.5);
}

export function percentile(values: readonly number[], fraction: number): number {
  const sorted = values.toSorted((left, right) => left - right);
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * fraction))] as number;
}

/** User and system time of a process with all its threads, from Linux's /proc. */
export function cpuMilliseconds(pid: number): number {
  const nanoseconds = readdirSync(`/proc/${pid}/task`).map((thread) => {
    try {
      return Number(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8").split(" ")[0]);
    } catch {
      // The thread ended between the listing and the read.
      return 0;
    }
  });
  return nanoseconds.reduce((sum, time) => sum + time, 0) / 1e6;
}

/** In millions of bytes: `VmRSS` is the resident size now, `VmHWM` its peak. */
export function memoryMegabytes(pid: number, field: "VmRSS" | "VmHWM" = "VmRSS"): number {
  const kibibytes = new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1];
  return (Number(kibibytes) * 1024) / 1e6;
}

export const ROUNDS: number = Number(process.env.BENCH_ROUNDS ?? 5);

/**
 * Runs each contestant twice to warm it up, and then in turn for several rounds, so that a slow spell of
 * the machine falls on all alike. Gives the median of each number that they return.
 */
export async function interleave<Name extends string, Result extends Record<keyof Result, number>>(
  contestants: Record<Name, () => Promise<Result>>,
): Promise<Record<Name, Result>> {
  const names = Object.keys(contestants) as Name[];
  const results = new Map(names.map((name) => [name, [] as Result[]]));
  for (const name of [...names, ...names]) await contestants[name]();
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of round % 2 ? names.toReversed() : names)
      results.get(name)?.push(await contestants[name]());
  }

  const medians = (rounds: Result[]): object => {
    const keys = Object.keys(rounds[0] ?? {}) as (keyof Result)[];
    return Object.fromEntries(keys.map((key) => [key, median(rounds.map((result) => result[key]))]));
  };
  return Object.fromEntries([...results].map(([name, rounds]) => [name, medians(rounds)])) as Record<
    Name,
    Result
  >;
}
