export { type PolicyCaseResult, runPolicyCases } from "./cases.js";
export {
  ACTIONS,
  type Action,
  type ActionInfo,
  RESOURCE_TYPES,
  type ResourceType,
} from "./catalogue/actions.js";
export { CONDITION_KEYS, type ConditionKeyInfo, type KeyType } from "./catalogue/keys.js";
export { canonicalKey } from "./catalogue/subject.js";
export {
  isKeyOf,
  type KeySource,
  keysOf,
  SUPPLIED_KEYS,
  sourcesOf,
  supplies,
} from "./catalogue/supplied-keys.js";
export { type CheckOptions, checkPolicy, type Finding, findingSchema } from "./check.js";
export type { TemplateFacts } from "./checks/review.js";
export { type CompileOptions, compilePolicy } from "./compile.js";
export type { RequestContext } from "./context.js";
export {
  type ConditionReport,
  type Decision,
  decisionSchema,
  type Layer,
  type NearMiss,
  type StatementRef,
} from "./decision.js";
export {
  type AccessRequest,
  evaluate,
  evaluateAssuming,
  evaluatePartial,
  type PartialDecision,
  type PolicySet,
} from "./evaluate.js";
export { explain, reachesResource, redactResourceTags } from "./explain.js";
export { policyJsonSchema } from "./json-schema.js";
export { POLICY_LIMITS } from "./limits.js";
export type { Policy, PolicyKind } from "./model.js";
export { OPERATOR_NAMES } from "./operators.js";
export type { RequestPrincipal } from "./principals.js";
