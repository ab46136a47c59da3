import type { Admission, ReplyRule } from "../../api/networks.js";
import { badInput, forbidden, GatewayError } from "../../common/errors.js";
import { compilePolicy, evaluate, type RequestContext } from "../../policy/index.js";
import { loadPolicy } from "../../policy/stored.js";
import { cachedPer, type Entry } from "../../store/config.js";
import { entryUnreadable } from "../../store/entry-reader.js";
import type { NetworkRecord } from "./record.js";

export type Reply = Pick<Admission, "vlan" | "attributes">;

const ACTION = "pki:JoinNetwork";

/** RFC 3580 §3.31. */
function vlanAttributes(vlan: number | string): Reply["attributes"] {
  return {
    "Tunnel-Type": ["VLAN"],
    "Tunnel-Medium-Type": ["IEEE-802"],
    "Tunnel-Private-Group-Id": [String(vlan)],
  };
}

function conditionAs(Effect: "Allow" | "Deny", { condition }: ReplyRule): object {
  const statement = { Effect, Action: ACTION, Resource: "*", ...(condition && { Condition: condition }) };
  return { Version: "2012-10-17", Statement: [statement] };
}

/** Refuses a rule that could never apply, or that says one thing twice. */
export function checkReplyRules(rules: readonly ReplyRule[]): void {
  for (const [index, rule] of rules.entries()) {
    const field = `replies[${index}]`;
    const invalid = (problem: string): GatewayError =>
      badInput("reply_invalid", `${field}${problem}`, { field });
    if (index < rules.length - 1 && Object.keys(rule.condition ?? {}).length === 0) {
      throw invalid(" has no condition, so the rules after it would never apply; put it last");
    }
    const names = [rule.attributes ?? {}, rule.vlan === undefined ? {} : vlanAttributes(rule.vlan)]
      .flatMap(Object.keys)
      .map((name) => name.toLowerCase());
    const repeated = names.find((name, place) => names.indexOf(name) !== place);
    if (repeated) throw invalid(` sets ${repeated} twice; vlan sets the three Tunnel attributes`);
    try {
      compilePolicy(conditionAs("Allow", rule), { name: "reply", strict: true });
    } catch (error) {
      if (!(error instanceof GatewayError)) throw error;
      throw invalid(error.message.replace(/^Policy "reply"(, at Statement\[0\]\.Condition)?/, ".condition"));
    }
  }
}

const compiled = cachedPer((rule: ReplyRule) => {
  const given = Object.entries(rule.attributes ?? {}).map(([name, value]) => [
    name,
    [value].flat().map(String),
  ]);
  const { vlan } = rule;
  const attributes = { ...(vlan !== undefined && vlanAttributes(vlan)), ...Object.fromEntries(given) };
  const allow = loadPolicy(conditionAs("Allow", rule), { name: "reply" });
  return {
    fault: allow.fault,
    certainly: { identity: [allow] },
    possibly: { identity: [loadPolicy(conditionAs("Deny", rule), { name: "reply" })] },
    reply: { vlan, attributes } satisfies Reply,
  };
});

/** Why one of these stored rules cannot be read, if so. */
export function replyFault(rules: readonly ReplyRule[]): string | undefined {
  return rules.map((rule) => compiled(rule).fault).find(Boolean);
}

/** The reply of the first rule that applies. One in doubt refuses: skipping it could skip a quarantine. */
export function chooseReply({ name, body }: Entry<NetworkRecord>, context: RequestContext): Reply {
  const request = { action: ACTION, resource: "*", context };
  for (const [index, rule] of body.replies.entries()) {
    const { fault, certainly, possibly, reply } = compiled(rule);
    if (fault !== undefined) throw entryUnreadable("network", name);
    if (!rule.condition || evaluate(certainly, request).decision === "allowed") return reply;
    const doubt = evaluate(possibly, request);
    if (doubt.decision === "explicitDeny" || doubt.error !== undefined) {
      const cause = "the certificate may repeat a subject attribute that it tests";
      throw forbidden(
        "reply_ambiguous",
        `The condition of replies[${index}] can be read both ways: ${cause}`,
      );
    }
  }
  return { attributes: {} };
}
