export {
  type ComparisonOptions,
  compareDenies,
  comparePolicies,
  compareSides,
  type PolicyComparison,
} from "./compare.js";
export { DEFAULT_BUDGET, findRequest } from "./find-request.js";
export { findPlausibleRequest, usualConstraintOn } from "./plausible.js";
export {
  type Answer,
  type ConditionBlock,
  coversHost,
  type ExampleRequest,
  hasKey,
  type KeyConstraint,
  type KnownKeys,
  type Query,
  type Requirement,
  type Side,
} from "./query.js";
export type { Form } from "./values/forms.js";
export { requestFor } from "./view.js";
export { finish, finishInTurns, type Work } from "./work.js";
