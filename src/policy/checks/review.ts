import type { Statement } from "../model.js";
import type { Problem } from "../problem.js";
import type { Coverage } from "./coverage.js";

/** What holds for every certificate made from one template. */
export interface TemplateFacts {
  arn: string;
  isCa: boolean;
  /** As in `pki:Passthrough`. */
  passthrough: string;
  /** As OIDs. Undefined if the request has a say in them. */
  extendedKeyUsages: readonly string[] | undefined;
}

/** A well-formed policy under review. */
export interface Review {
  name: string | undefined;
  statements: readonly Statement[];
  allows: readonly Statement[];
  denies: readonly Statement[];
  account: string | undefined;
  templates: readonly TemplateFacts[];
  coverage: Coverage;
}

export type Check = (review: Review) => Iterable<Problem>;

export function issuing(review: Review, statements: readonly Statement[]): Statement[] {
  return statements.filter((statement) => review.coverage.hasAction(statement, "acm-pca:IssueCertificate"));
}

export function labelOf({ sid, index }: Statement): string {
  return sid === undefined ? `Statement[${index}]` : `statement "${sid}"`;
}
