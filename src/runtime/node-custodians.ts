import type { KeyCustodians } from "../authority/ca/keys.js";
import { portableCustodians } from "./custodians.js";
import type { Environment } from "./settings.js";

export async function nodeCustodians(env: Environment): Promise<KeyCustodians> {
  return portableCustodians(env);
}
