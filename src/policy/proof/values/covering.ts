import { ANY_ONE, ANY_RUN, ARN_FIELDS, splitArnPattern } from "../../glob.js";
import { HOST_AS_COMMON_NAME, HOST_NAMES_KEY, NAMES_KEY } from "../../hosts.js";
import type { Meter, Work } from "../work.js";
import { isHole, type OpenPattern, type OpenToken, type Source } from "./open-pattern.js";
import { canBeInDoubt, type Demand, ignoresCase, onlyValueOf, type Pattern } from "./pattern.js";
import { foldsLetterByLetter } from "./pieces.js";

// Whether one pattern matches all that another does, whatever their variables are. "No" may mean "not proven".

/** With each letter a token of its own. */
type Spelling = readonly OpenToken[];

function spell({ tokens }: Source, inLowerCase: boolean): Spelling {
  return tokens.flatMap<OpenToken>((token) => {
    if (typeof token !== "string") return [token];
    return [...(inLowerCase && foldsLetterByLetter(token) ? token.toLowerCase() : token)];
  });
}

function isSame(left: OpenToken | undefined, right: OpenToken | undefined): boolean {
  return isHole(left) && isHole(right) ? left.key === right.key : left === right;
}

function sharedLength(left: Spelling, right: Spelling): number {
  let length = 0;
  while (length < left.length && isSame(left[length], right[length])) length++;
  return length;
}

/** Whether the wide pattern's wildcard at one index may stand for the narrow one's token at another. */
type Reach = (wideAt: number, narrowAt: number) => boolean;

function absorbs(wide: Spelling, narrow: Spelling, reaches: Reach): boolean {
  // reached[n]: the wide tokens so far can stand for the first n narrow ones.
  let reached = Array.from({ length: narrow.length + 1 }, (_, at) => at === 0);
  for (const [wideAt, token] of wide.entries()) {
    const next = token === ANY_RUN ? reached : reached.map(() => false);
    for (const [at, other] of narrow.entries()) {
      if (!reached[at]) continue;
      const isOneLetter = typeof other === "string" || other === ANY_ONE;
      const isWildcardFor = token === ANY_RUN || (token === ANY_ONE && isOneLetter);
      if (isWildcardFor ? reaches(wideAt, at) : isSame(token, other)) next[at + 1] = true;
    }
    reached = next;
  }
  return reached[narrow.length] === true;
}

/** Where an ARN pattern's last field starts at the latest; undefined if it may have too few fields. */
function lastFieldAt(spelling: Spelling): number | undefined {
  const lastField = splitArnPattern(spelling)[ARN_FIELDS - 1];
  return lastField && spelling.length - lastField.length;
}

function coversArn(wide: Spelling, narrow: Spelling): boolean {
  const wideLast = lastFieldAt(wide);
  const narrowLast = lastFieldAt(narrow);
  if (wideLast === undefined || narrowLast === undefined) return false;
  const shared = sharedLength(wide, narrow);
  const firstHole = narrow.findIndex(isHole);
  const bringsNoColon = (at: number): boolean =>
    typeof narrow[at] === "string"
      ? narrow[at] !== ":"
      : at < narrowLast && (firstHole === -1 || at < firstHole);
  return absorbs(
    wide,
    narrow,
    (wideAt, at) => wideAt >= wideLast || (wideAt === at && at < shared) || bringsNoColon(at),
  );
}

/** Under `pki:Names`, a pattern such as `cn:*.example.com` matches only hosts. So must the narrow one, then. */
function staysWithinHosts(wide: Spelling, narrow: Spelling): boolean {
  const prefix = [..."cn:"];
  const shared = sharedLength(prefix, wide);
  if (shared < prefix.length) return !isHole(wide[shared]);
  const lettersOf = (spelling: Spelling): string =>
    spelling.filter((each) => typeof each === "string").join("");
  if (!HOST_AS_COMMON_NAME.test(lettersOf(wide))) return true;
  const holesAreShared = narrow.filter(isHole).every((hole) => wide.some((token) => isSame(token, hole)));
  return holesAreShared && HOST_AS_COMMON_NAME.test(lettersOf(narrow));
}

function edgeOf({ tokens }: Source, end: 0 | -1): string {
  const token = tokens.at(end);
  return typeof token === "string" ? token : "";
}

/** Rules out most pairs at a glance. */
function endsDiffer(wide: Source, narrow: Source): boolean {
  const [wideStart, narrowStart] = [edgeOf(wide, 0), edgeOf(narrow, 0)];
  if (!narrowStart.startsWith(wideStart) && !wideStart.startsWith(narrowStart)) return true;
  const [wideEnd, narrowEnd] = [edgeOf(wide, -1), edgeOf(narrow, -1)];
  return !narrowEnd.endsWith(wideEnd) && !wideEnd.endsWith(narrowEnd);
}

function covers(wide: Source, narrow: Source, meter: Meter): boolean {
  const { key, operator, countsDoubt } = wide.matching;
  meter.spend(1);
  if (operator.comparison.type !== narrow.matching.operator.comparison.type) return false;
  if (narrow.matching.countsDoubt && !countsDoubt && canBeInDoubt(wide.matching)) return false;

  const foldsCase = ignoresCase(operator);
  if (!foldsCase && endsDiffer(wide, narrow)) return false;
  const hasOwnMatching = key === HOST_NAMES_KEY || key === NAMES_KEY;
  if (foldsCase !== ignoresCase(narrow.matching.operator)) {
    if (!foldsCase || (hasOwnMatching && (narrow.matching.countsDoubt || key === NAMES_KEY))) return false;
  }
  // Whether a pattern of pki:Names means hosts depends on its case.
  const inLowerCase = foldsCase && key !== NAMES_KEY;
  const wideSpelling = spell(wide, inLowerCase);
  const narrowSpelling = spell(narrow, inLowerCase);
  meter.spend(10 + ((wideSpelling.length * narrowSpelling.length) >> 4));
  const isAsLong = wideSpelling.length === narrowSpelling.length;
  if (isAsLong && sharedLength(wideSpelling, narrowSpelling) === wideSpelling.length) return true;

  if (operator.comparison.type === "Arn") return coversArn(wideSpelling, narrowSpelling);
  if (key === HOST_NAMES_KEY && wideSpelling.includes(ANY_ONE)) return false;
  if (key === NAMES_KEY && !countsDoubt && !staysWithinHosts(wideSpelling, narrowSpelling)) return false;
  return absorbs(wideSpelling, narrowSpelling, () => true);
}

function* isCovered(
  { source, bound, isExact }: OpenPattern,
  others: readonly Source[],
  meter: Meter,
): Work<boolean> {
  // A single value is quicker to try, and only text has patterns.
  if (!source || bound.type !== "String" || (isExact && onlyValueOf(bound) !== undefined)) return false;
  for (const other of others) {
    if (covers(other, source, meter)) return true;
    if (meter.endsTurn()) yield;
  }
  return false;
}

/**
 * Demands without variables, met by every value that meets the given ones; without holes, by no other.
 * A pattern that a forbidden one covers is dropped, which also spares most searches their automata.
 */
export function* relax(demands: readonly Demand<OpenPattern>[], meter: Meter): Work<Demand[]> {
  const forbidden = demands
    .flatMap(({ patterns, inside }) => (inside ? [] : patterns))
    .flatMap(({ source }) => source ?? []);
  const relaxed: Demand[] = [];
  for (const { patterns, inside } of demands) {
    const kept: Pattern[] = [];
    for (const pattern of patterns) {
      const isKept = inside ? !(yield* isCovered(pattern, forbidden, meter)) : pattern.isExact;
      if (isKept) kept.push(pattern.bound);
    }
    relaxed.push({ patterns: kept, inside });
  }
  return relaxed;
}
