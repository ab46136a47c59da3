import { quote } from "../../common/errors.js";
import { didYouMean } from "../../common/suggest.js";
import type { Call } from "../../core/call.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import type { Action } from "../../policy/index.js";
import type { Config, Kind } from "../../store/config.js";

// A message names an entry that the caller did not name itself only through these functions.

/** By each kind's id. The names of a kind that is not here are shown to nobody. */
const LIST_ACTIONS: Readonly<Record<string, Action>> = {
  policy: "pki:ListPolicies",
  user: "pki:ListUsers",
  group: "pki:ListGroups",
  role: "pki:ListRoles",
  provider: "pki:ListProviders",
  network: "pki:ListNetworks",
  template: "pki:ListTemplates",
  trustAnchor: "pki:ListTrustAnchors",
  ca: "acm-pca:ListCertificateAuthorities",
};

function mayList(call: Call, { id }: Kind<unknown>): boolean {
  const action = LIST_ACTIONS[id];
  return action !== undefined && call.permits({ action, resource: WHOLE_GATEWAY });
}

/** `the role "deployer"`, or words that leave the name out. */
export function mention(call: Call, kind: Kind<unknown>, name: string): string {
  return mayList(call, kind) ? `the ${kind.label} ${quote(name)}` : `a ${kind.label} that you may not list`;
}

/** `; did you mean "x"?`, or nothing. */
export function suggestEntry(call: Call, config: Config, kind: Kind<unknown>, mistyped: string): string {
  const known = mayList(call, kind) ? config.list(kind).map(({ name }) => name) : [];
  return didYouMean(mistyped, known);
}
