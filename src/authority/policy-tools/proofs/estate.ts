import type { Call } from "../../../core/call.js";
import { gatewayRecord } from "../../../identity/records.js";
import type { Config } from "../../../store/config.js";
import { CAS, caStatus, findCa, requireCa } from "../../cas/record.js";
import { contentUnderCa } from "../../issuance/clearance.js";
import { usableTemplates } from "../../templates/templates.js";
import { refusalOf } from "../what-if.js";
import type { Estate } from "./issuer-search.js";
import { type Principal, principalOf, referencesIn } from "./principals.js";
import type { Sight } from "./sight.js";

/** The CAs that can issue and the templates, as far as the asker sees them. `config` may be a proposed one. */
export function estateOf(call: Call, config: Config, sight: Sight): Estate {
  const { now } = call;
  const { defaultCaId } = gatewayRecord(config);
  const cas = config
    .list(CAS)
    .filter((ca) => caStatus(ca, now) === "ACTIVE")
    .sort((left, right) => Number(right.name === defaultCaId) - Number(left.name === defaultCaId))
    .map(({ name }) => findCa(config, name))
    .filter((ca) => sight.seesCa(ca));
  const templates = usableTemplates(config).filter(
    ({ custom, name }) =>
      !custom || sight.reads("pki:GetTemplate", { arn: `arn:aws:acm-pca:::template/${name}` }),
  );
  return {
    config,
    now,
    cas,
    templates,
    originKeys: { ...call.originKeys, "pki:Protocol": "rest" },
    accepts: ({ arn }, draft) =>
      !refusalOf(() => contentUnderCa(call, requireCa(findCa(config, arn)), { draft })),
  };
}

/** One by one, as there may be thousands. */
export function* principalsIn(
  { config, now }: Pick<Estate, "config" | "now">,
  sight?: Sight,
): Generator<Principal> {
  for (const reference of referencesIn(config)) {
    const principal = principalOf(config, reference, now);
    if (!sight || sight.sees(config, principal.caller)) yield principal;
  }
}
