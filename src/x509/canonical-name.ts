import type { GeneralName } from "./general-name.js";
import { canonicalMailbox, canonicalUri } from "./name-syntax.js";

/** A name as policies see it: hosts and schemes in lower case. */
export function canonicalText({ type, value }: GeneralName): string {
  if (type === "dns") return value.toLowerCase();
  if (type === "email") return canonicalMailbox(value);
  return type === "uri" ? canonicalUri(value) : value;
}
