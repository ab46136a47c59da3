import { Condition } from "../conditions.js";
import { findOperator, like, type Operator } from "../operators.js";

const LIKE = findOperator("ForAnyValue:StringLike") as Operator;

/** No policy can use it: IAM has no such operator. */
const LIKE_IN_ANY_CASE: Operator = {
  ...LIKE,
  name: "ForAnyValue:StringLikeIgnoreCase",
  comparison: {
    ...LIKE.comparison,
    makeTest(glob) {
      const matches = like(glob.map((token) => (typeof token === "string" ? token.toLowerCase() : token)));
      return (value, context) => matches(value.toLowerCase(), context);
    },
  },
};

export function someValueLike(key: string, patterns: readonly string[], inAnyCase: boolean): Condition {
  const operator = inAnyCase ? LIKE_IN_ANY_CASE : LIKE;
  return new Condition({
    operator,
    name: key,
    values: patterns.map((value) => ({ value, path: [] })),
    path: [],
    hasVariables: true,
  });
}
