import { quote } from "../common/errors.js";
import type { Condition } from "../policy/conditions.js";
import { Context } from "../policy/context.js";
import { satisfies, type Test } from "../policy/truth.js";
import type { Holder, Standing } from "./holders.js";
import { tagKeys } from "./records.js";

const TAG_PREFIX = "aws:principaltag/";

function isTag(key: string): boolean {
  return key.startsWith(TAG_PREFIX);
}

function asksOnlyForTag({ reads, key }: Condition): boolean {
  return reads.length === 1 && isTag(key);
}

function tagsOf({ tags }: Standing): Context {
  return new Context("*", tagKeys("aws:PrincipalTag", tags));
}

/**
 * An admin's team is everyone with its boundary, and with no tag that gets them something else from the boundary
 * or the guardrails. It says who may be edited; what a credential may do is judged on each request.
 */
export function whyNotInTeam(admin: Holder, other: Standing): string | undefined {
  if (other.boundary !== admin.boundary) return "must have that boundary too";
  const [own, theirs] = [tagsOf(admin), tagsOf(other)];
  const { boundary, guardrails = [] } = admin.policies;
  const statements = [...(boundary ? [boundary] : []), ...guardrails].flatMap((policy) => policy.statements);

  for (const { effect, conditions, resources } of statements) {
    const favours = (condition: Condition, tags: Context): boolean =>
      satisfies(condition.run(tags), effect) === (effect === "Allow");
    const gained = conditions
      .filter(asksOnlyForTag)
      .find((each) => favours(each, theirs) && !favours(each, own));
    if (gained)
      return `must not fare better than you under the condition on ${gained.name} that binds you both`;

    const compared: (Test | undefined)[] = [resources, ...conditions.filter((each) => !asksOnlyForTag(each))];
    const differing = compared
      .flatMap((test) => test?.reads.filter(isTag) ?? [])
      .find((key) => theirs.get(key)?.values[0] !== own.get(key)?.values[0]);
    if (differing) return `must have the same ${quote(differing.slice(TAG_PREFIX.length))} tag as you`;
  }
  return undefined;
}

export function isInTeam(admin: Holder, other: Standing | undefined): boolean {
  return other !== undefined && whyNotInTeam(admin, other) === undefined;
}
