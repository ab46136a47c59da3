import type { Gateway } from "../../core/gateway.js";
import { compiledPolicy } from "../../identity/policies.js";
import { POLICIES, RESOURCE_POLICIES, ROLES } from "../../identity/records.js";
import { anchorFault, TRUST_ANCHORS } from "../../identity/trust-anchor.js";
import type { Config, Entry, Kind } from "../../store/config.js";
import { CAS, chainFault, resourcePolicyOf } from "../cas/record.js";
import { trustPolicyOf } from "../iam/trust-policies.js";
import { NETWORKS } from "../networks/record.js";
import { replyFault } from "../networks/replies.js";
import { TEMPLATE_VERSIONS, templateFault } from "../templates/templates.js";

interface Unreadable {
  entry: Entry<unknown>;
  fault: string;
}

function findUnreadable(config: Config): Unreadable[] {
  const among = <Body>(kind: Kind<Body>, faultOf: (entry: Entry<Body>) => string | undefined): Unreadable[] =>
    config.list(kind).flatMap((entry) => {
      const fault = faultOf(entry);
      return fault === undefined ? [] : [{ entry, fault }];
    });
  return [
    ...among(POLICIES, (policy) => compiledPolicy(policy).fault),
    ...among(RESOURCE_POLICIES, (policy) => resourcePolicyOf(policy).fault),
    ...among(ROLES, (role) => trustPolicyOf(role).fault),
    ...among(TEMPLATE_VERSIONS, (template) => (template.body.retired ? undefined : templateFault(template))),
    ...among(NETWORKS, ({ body }) => replyFault(body.replies)),
    ...among(TRUST_ANCHORS, anchorFault),
    ...among(CAS, chainFault),
  ];
}

const createReported = (): WeakSet<object> => new WeakSet();

/** Tells the operator, once for each entry, what this version cannot read: best before a user runs into it. */
export async function reportUnreadableEntries(gateway: Gateway): Promise<void> {
  const config = await gateway.currentConfig();
  const reported = gateway.cache.slot(createReported);
  if (reported.has(config)) return;
  reported.add(config);
  for (const { entry, fault } of findUnreadable(config)) {
    if (reported.has(entry)) continue;
    reported.add(entry);
    const { kind, name, version } = entry;
    gateway.log("error", "stored entry unreadable", { kind, name, version, fault });
  }
}
