const SECONDS = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 } as const;
const MONTHS = { mo: 1, y: 12 } as const;

export type SpanUnit = keyof typeof SECONDS | keyof typeof MONTHS;

/** A length of time in one unit. Months and years follow the calendar. */
export interface Span {
  count: number;
  unit: SpanUnit;
}

const UNIT_WORDS: readonly [RegExp, SpanUnit][] = [
  [/^(?:s|secs?|seconds?)$/i, "s"],
  // A capital M alone is months to some and minutes to others.
  [/^m$/, "m"],
  [/^(?:mins?|minutes?)$/i, "m"],
  [/^(?:h|hrs?|hours?)$/i, "h"],
  [/^(?:d|days?)$/i, "d"],
  [/^(?:w|wks?|weeks?)$/i, "w"],
  [/^(?:mos?|mons?|mths?|months?)$/i, "mo"],
  [/^(?:y|yrs?|years?)$/i, "y"],
];
const NUMBER_WORDS = "one two three four five six seven eight nine ten eleven twelve".split(" ");

// Three decimals are left out: 1.095 days may be three years.
const COUNT = String.raw`\d{1,12}(?:[.,]\d{1,2})?`;
const TERM = new RegExp(`(${COUNT})[\\s-]*([a-z]+)(?:,?\\s+(?:and\\s+)?|,)?`, "giy");
const isoTerms = (letters: string): string =>
  [...letters].map((letter) => `(?:(${COUNT})${letter})?`).join("");
const ISO_8601 = new RegExp(`^P${isoTerms("YMWD")}(?:T(?=.)${isoTerms("HMS")})?$`, "i");
const ISO_UNITS: readonly SpanUnit[] = ["y", "mo", "w", "d", "h", "m", "s"];

function termsIn(text: string): Span[] | undefined {
  const countOf = (digits: string): number => Number(digits.replace(",", "."));
  const iso = ISO_8601.exec(text);
  if (iso) {
    return ISO_UNITS.flatMap((unit, at) => {
      const digits = iso[at + 1];
      return digits === undefined ? [] : [{ count: countOf(digits), unit }];
    });
  }

  const inDigits = text.replace(/\b[a-z]+(?=[\s-])/gi, (word) =>
    /^an?$/i.test(word) ? "1" : String(NUMBER_WORDS.indexOf(word.toLowerCase()) + 1 || word),
  );
  const terms: Span[] = [];
  let read = 0;
  for (const [whole, digits = "", word = ""] of inDigits.matchAll(TERM)) {
    const unit = UNIT_WORDS.find(([pattern]) => pattern.test(word))?.[1];
    if (unit === undefined) return undefined;
    terms.push({ count: countOf(digits), unit });
    read += whole.length;
  }
  return read === inDigits.length ? terms : undefined;
}

/** Reads `90d`, `90 days`, `1h30m`, `1.5 years` or ISO 8601's `P90D`. Months and days have no common unit, so not both. */
export function parseSpan(text: string): Span | undefined {
  const given = termsIn(text.trim()) ?? [];
  const terms = given.some(({ count }) => count > 0) ? given.filter(({ count }) => count > 0) : given;
  const [first] = terms;
  if (!first) return undefined;
  if (terms.length === 1 && Number.isInteger(first.count)) return first;

  const sizes: Partial<Record<SpanUnit, number>> = first.unit in MONTHS ? MONTHS : SECONDS;
  const hundredths = terms.reduce(
    (sum, { count, unit }) => sum + Math.round(count * 100) * (sizes[unit] ?? Number.NaN),
    0,
  );
  const [unit, size = 1] =
    Object.entries(sizes).findLast(([, each]) => hundredths % (100 * each) === 0) ?? [];
  return unit === undefined ? undefined : { count: hundredths / 100 / size, unit: unit as SpanUnit };
}

/** In UTC. The count may be negative. */
export function addSpan(start: Date, { count, unit }: Span): Date {
  if (unit !== "mo" && unit !== "y") return new Date(start.getTime() + count * SECONDS[unit] * 1000);
  const end = new Date(start);
  end.setUTCMonth(end.getUTCMonth() + count * MONTHS[unit]);
  // 31 January plus a month is the last day of February, not a day in March.
  if (end.getUTCDate() !== start.getUTCDate()) end.setUTCDate(0);
  return end;
}
