import type { Condition } from "./conditions.js";
import type { Principals } from "./principals.js";
import type { Path } from "./problem.js";
import type { Actions, Resources } from "./targets.js";
import type { Effect } from "./truth.js";

/** Guardrails, boundaries and session policies are written as identity policies. */
export type PolicyKind = "identity" | "resource" | "trust";

export interface Statement {
  index: number;
  path: Path;
  sid: string | undefined;
  effect: Effect;
  actions: Actions;
  /** Absent in a trust policy. */
  resources: Resources | undefined;
  /** Absent in an identity policy. */
  principals: Principals | undefined;
  conditions: readonly Condition[];
}

export interface Policy {
  readonly name: string;
  readonly version: number | undefined;
  readonly kind: PolicyKind;
  readonly document: unknown;
  /** The compiled form, for the engine's own use. */
  readonly statements: readonly Statement[];
  /** Why a stored document cannot be read. The statements are then not its own, and deny. */
  readonly fault?: string;
}
