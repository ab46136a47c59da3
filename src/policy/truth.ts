import type { Clue } from "./clue.js";
import type { Context } from "./context.js";

/**
 * `doubt` is what makes the engine fail closed: it stands for every outcome that could be read both
 * ways. It survives negation; an Allow does not apply under it, and a Deny does.
 */
export type Truth = "yes" | "no" | "doubt";

export type Effect = "Allow" | "Deny";

export function truthOf(holds: boolean): Truth {
  return holds ? "yes" : "no";
}

export function negate(truth: Truth): Truth {
  return truth === "doubt" ? truth : truthOf(truth === "no");
}

export function satisfies(truth: Truth, effect: Effect): boolean {
  return effect === "Allow" ? truth === "yes" : truth !== "no";
}

/** Judges one value of the request. */
export type ValueTest = (value: string, context: Context) => Truth;

/** A part of a statement that depends on the request: its resources, or one condition. */
export interface Test {
  /** Equal for tests that always agree, so that a request runs only one of them. */
  signature: string;
  /** The canonical keys it reads, variables included. */
  reads: readonly string[];
  run(context: Context): Truth;
  clue(): Clue | undefined;
}
