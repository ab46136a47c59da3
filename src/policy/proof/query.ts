import type { RequestContext } from "../context.js";
import type { PolicySet } from "../evaluate.js";
import type { RequestPrincipal } from "../principals.js";
import type { Form } from "./values/forms.js";

/** Keys that the search may not choose. */
export interface KnownKeys {
  /** Keys with fixed values. An empty list fixes a key as absent. */
  context?: RequestContext | undefined;
  /** Further fixed keys, such as all of a caller's tags. As in `evaluatePartial`, those that `context` lacks are absent. */
  isKnown?: ((canonicalKey: string) => boolean) | undefined;
}

/** One evaluation of the request. Its own known keys hide the request's; it shares all others. */
export interface Side extends KnownKeys {
  policies: PolicySet;
  principal?: RequestPrincipal | undefined;
  /** As in `AccessRequest`. These keys count as known. */
  alias?: RequestContext | undefined;
}

/** What a key can be when it is present. */
export interface KeyConstraint {
  /** `repeatable` is one value, or several as a subject attribute has them. */
  shape?: "single" | "repeatable" | "list" | undefined;
  /** Each value is one of these. */
  values?: readonly string[] | undefined;
  /** Each value matches one of these patterns, as plain text. */
  like?: readonly string[] | undefined;
  form?: Form | undefined;
}

/** A policy's `Condition` member, without variables. */
export type ConditionBlock = Readonly<Record<string, Readonly<Record<string, string | readonly string[]>>>>;

/** Something that the request's shared keys must meet. */
export type Requirement =
  /** Holds as it would in an Allow or, with `evenInDoubt`, as in a Deny. */
  | { condition: ConditionBlock; evenInDoubt?: boolean | undefined }
  /** Some value of the key matches one of the patterns, in which `${*}` and `${?}` are those characters. Not for pki:HostNames. */
  | { key: string; hasValueLike: readonly string[]; inAnyCase?: boolean | undefined }
  | { allOf: readonly Requirement[] }
  | { anyOf: readonly Requirement[] }
  | { not: Requirement };

export interface Query extends KnownKeys {
  /** Each of these must allow the request. */
  allowedBy: readonly Side[];
  /** If there are any, at least one of these must not allow it. */
  deniedBy?: readonly Side[] | undefined;
  /** The action is one of these. By default it is any text. */
  actions?: readonly string[] | undefined;
  /** The resource, or those to choose from. By default it is any text. */
  resource?: string | readonly string[] | undefined;
  /** Asked once for each key that the search may choose. By default a key is anything that the evaluator takes. */
  constraintOn?: ((canonicalKey: string) => KeyConstraint | undefined) | undefined;
  requires?: readonly Requirement[] | undefined;
  /** In steps. */
  budget?: number | undefined;
}

/** Its context has the query's known keys and the chosen ones, but not those of a side. */
export interface ExampleRequest {
  action: string;
  resource: string;
  context: RequestContext;
}

export type Answer = { steps: number } & (
  | { result: "found"; example: ExampleRequest }
  | { result: "none" }
  | { result: "unknown"; reason: string }
);

export function hasKey(key: string): Requirement {
  return { condition: { Null: { [key]: "false" } } };
}

/** Some value of `pki:HostNames` is this host, or a wildcard name that covers it. */
export function coversHost(host: string): Requirement {
  return { condition: { "ForAnyValue:StringEquals": { "pki:HostNames": host } }, evenInDoubt: true };
}
