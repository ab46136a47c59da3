import type { Context } from "./context.js";

/** Text that a value must begin or end with to match a pattern. */
export interface Anchor {
  text: string;
  atEnd: boolean;
}

/** A promise by a test: it says "no" unless one of the request's values has one of these anchors. */
export interface Clue {
  /** Equal for clues whose `valuesOf` is the same function of the request. */
  source: string;
  anchors: readonly Anchor[];
  /** Undefined when the promise does not hold for this request. */
  valuesOf(context: Context): readonly string[] | undefined;
}
