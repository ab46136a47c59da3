import { ANY_ONE, ANY_RUN, ARN_FIELDS, type Glob, type GlobToken, splitArnPattern } from "../../glob.js";
import { HOST_NAMES_KEY } from "../../hosts.js";
import {
  ANYTHING,
  ignoresCase,
  type Matching,
  type Pattern,
  patternOf,
  plainPattern,
  STRING_LIKE,
} from "./pattern.js";

/** A variable that has one value, of which only this much is known. */
export interface Hole {
  key: string;
  /** The value matches this. */
  outline: Glob;
}

export type OpenToken = GlobToken | Hole;

export interface Source {
  tokens: readonly OpenToken[];
  matching: Matching;
}

/** One value of a policy, whose variables may not have been chosen yet. */
export interface OpenPattern {
  /** How it was written; undefined where `bound` says all. */
  source?: Source | undefined;
  /** Its very values if it has no holes, and otherwise at least those. */
  bound: Pattern;
  isExact: boolean;
}

export function isHole(token: OpenToken | undefined): token is Hole {
  return typeof token === "object";
}

export function outlineOf(tokens: readonly OpenToken[]): Glob {
  return tokens.flatMap((token) => (isHole(token) ? token.outline : [token]));
}

/** What the pattern can match, whatever fills its holes. */
function upperBound(tokens: readonly OpenToken[], matching: Matching): Pattern | undefined {
  const { key, operator, countsDoubt } = matching;
  const outline = outlineOf(tokens);
  if (ignoresCase(operator)) return ANYTHING;
  if (operator.comparison.type === "Arn") {
    // A hole before the last field may bring colons, and so shift the fields or leave too few.
    const firstFields = splitArnPattern(tokens).slice(0, ARN_FIELDS - 1);
    if (!firstFields.flat().some(isHole)) return patternOf(outline, matching);
    return countsDoubt ? ANYTHING : plainPattern(outline);
  }
  if (key !== HOST_NAMES_KEY) return plainPattern(outline);
  // With a `?`, a pattern is not known to match every host of some wildcard names.
  const withoutSingles = outline.map((token) => (token === ANY_ONE ? ANY_RUN : token));
  return patternOf(withoutSingles, { ...matching, operator: STRING_LIKE });
}

export function exactPattern(bound: Pattern): OpenPattern {
  return { bound, isExact: true };
}

/** Undefined if nothing matches. */
export function openPatternOf(
  tokens: readonly OpenToken[] | "unreadable",
  matching: Matching,
): OpenPattern | undefined {
  if (tokens === "unreadable") return matching.countsDoubt ? exactPattern(ANYTHING) : undefined;
  const isExact = !tokens.some(isHole);
  const bound = isExact ? patternOf(tokens as Glob, matching) : upperBound(tokens, matching);
  return bound && { source: { tokens, matching }, bound, isExact };
}
