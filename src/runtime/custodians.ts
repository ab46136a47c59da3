import type { KeyCustodians } from "../authority/ca/keys.js";
import type { Environment } from "./settings.js";

/** The key stores that work on every host. */
export function portableCustodians(_env: Environment): KeyCustodians {
  return {};
}
