import type { Statement } from "../model.js";
import type { Problem } from "../problem.js";
import type { Coverage } from "./coverage.js";

/** A well-formed policy under review. */
export interface Review {
  name: string | undefined;
  statements: readonly Statement[];
  allows: readonly Statement[];
  denies: readonly Statement[];
  templateArns: readonly string[];
  coverage: Coverage;
}

export type Check = (review: Review) => Iterable<Problem>;

export function issuing(review: Review, statements: readonly Statement[]): Statement[] {
  return statements.filter((statement) => review.coverage.hasAction(statement, "acm-pca:IssueCertificate"));
}

export function labelOf({ sid, index }: Statement): string {
  return sid === undefined ? `Statement[${index}]` : `statement "${sid}"`;
}
