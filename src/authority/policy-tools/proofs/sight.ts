import type { Call } from "../../../core/call.js";
import { type Resource, WHOLE_GATEWAY } from "../../../core/judge.js";
import type { Caller } from "../../../identity/caller.js";
import { policiesIn } from "../../../identity/policies.js";
import { iamArn, USERS } from "../../../identity/records.js";
import type { Action } from "../../../policy/index.js";
import type { Config } from "../../../store/config.js";
import { policyResource } from "../../iam/policies.js";
import { principalResource } from "../../iam/principals.js";

/** What the asker may read. A proof uses nothing else, so it tells no more than reading would. */
export class Sight {
  /** Whether anything was found hidden. */
  withheld = false;
  readonly #call: Call;
  readonly #known = new Map<string, boolean>();

  constructor(call: Call) {
    this.#call = call;
  }

  reads(action: Action, resource: Resource = WHOLE_GATEWAY): boolean {
    const key = `${action} ${resource.arn}`;
    const isAllowed = this.#known.get(key) ?? this.#call.permits({ action, resource });
    this.#known.set(key, isAllowed);
    this.withheld ||= !isAllowed;
    return isAllowed;
  }

  seesCa(ca: Resource): boolean {
    const actions: Action[] = [
      "acm-pca:DescribeCertificateAuthority",
      "acm-pca:ListTags",
      "acm-pca:GetPolicy",
    ];
    return actions.every((action) => this.reads(action, ca));
  }

  /** For making an example more telling, which leaves nothing out if the answer is no. */
  couldSeeCa(resource: Resource): boolean {
    return this.#call.permits({ action: "acm-pca:DescribeCertificateAuthority", resource });
  }

  seesEntry(type: "user" | "role", name: string): boolean {
    return this.reads(
      type === "user" ? "pki:GetUser" : "pki:GetRole",
      principalResource(this.#call.config, type, name),
    );
  }

  /** Its entry, its groups, its holders, and every policy that has a say in its requests. */
  sees(config: Config, caller: Caller): boolean {
    const { identity, holders } = caller;
    const groups = identity.type === "user" ? (config.get(USERS, identity.name)?.body.groups ?? []) : [];
    return (
      (identity.type !== "user" || this.seesEntry("user", identity.name)) &&
      (identity.type !== "session" || this.seesEntry("role", identity.role)) &&
      groups.every((name) => this.reads("pki:GetGroup", { arn: iamArn(config, "group", name) })) &&
      holders.every(({ ref }) => this.seesEntry(ref.session ? "role" : "user", ref.name)) &&
      [caller, ...holders]
        .flatMap(({ policies }) => policiesIn(policies))
        .every(({ name }) => this.reads("pki:GetPolicy", policyResource(config, name)))
    );
  }
}
