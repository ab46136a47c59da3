import { ANY_ONE, ANY_RUN, ARN_FIELDS, type Glob, matchGlob, splitArnPattern } from "../../glob.js";

/** What an example should look like. Never a constraint: a search falls back on a shortest word. */
export interface Taste {
  /** Whole values to try first. */
  stock: readonly string[];
  /** What to write for a `*`. */
  filler: string;
}

export const SAMPLE_ACCOUNT = "111122223333";
export const SAMPLE_CA_ID = "11111111-2222-3333-4444-555555555555";

const STOCK_BY_ARN_FIELD: readonly (readonly string[])[] = [
  ["arn"],
  ["aws", "aws-us-gov"],
  ["acm-pca", "iam", "pki"],
  ["us-east-1", "eu-west-1", "us-west-2", "eu-central-1", "ap-south-1"],
  [SAMPLE_ACCOUNT, "444455556666"],
  [`certificate-authority/${SAMPLE_CA_ID}`],
];

function fill(glob: Glob, filler: string): string {
  const textOf = (token: Glob[number], index: number): string => {
    if (token === ANY_ONE) return glob[index + 1] === ANY_RUN && filler !== "" ? "" : "1";
    return token === ANY_RUN ? filler : token;
  };
  return glob.map(textOf).join("");
}

/** Field by field, so that one pattern can give the region and another the name. */
function sampleArns(globs: readonly Glob[], filler: string): string[] {
  const arns = globs.map((glob) => splitArnPattern(glob)).filter(({ length }) => length === ARN_FIELDS);
  if (arns.length === 0) return [];
  const fields = STOCK_BY_ARN_FIELD.map((stock, index) => {
    const patterns = arns.map((arn) => arn[index] as Glob);
    const choices = [...stock, ...patterns.map((pattern) => fill(pattern, filler))];
    return choices.filter((choice) => patterns.every((pattern) => matchGlob(pattern, choice)));
  });
  const usual = fields.map(([first]) => first);
  if (usual.includes(undefined)) return [];
  // In case the usual one is forbidden: another name, account, region or partition.
  const varied = [5, 4, 3, 1].flatMap((index) =>
    (fields[index] ?? []).slice(1, 3).map((other) => usual.with(index, other)),
  );
  return [usual, ...varied].map((arn) => arn.join(":"));
}

/** Readable texts that may match all the globs. */
export function samplesOf(globs: readonly Glob[], { filler }: Taste): string[] {
  const fillers = [filler, "other", `${filler}.other`, "1"];
  const filled = fillers.flatMap((each) => [
    ...sampleArns(globs, each),
    ...globs.map((glob) => fill(glob, each)),
  ]);
  return [...new Set(filled)];
}
