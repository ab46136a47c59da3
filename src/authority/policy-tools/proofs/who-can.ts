import type { Input, Output } from "../../../api/endpoint.js";
import type { reachEndpoints } from "../../../api/policy-tools/reach.js";
import type { Call } from "../../../core/call.js";
import { WHOLE_GATEWAY } from "../../../core/judge.js";
import { finishInTurns, type Work } from "../../../policy/proof/index.js";
import { estateOf, principalsIn } from "./estate.js";
import { assumersOf, editOpenTo } from "./indirect.js";
import { IssuerSearch } from "./issuer-search.js";
import type { Principal } from "./principals.js";
import { Prover } from "./prover.js";
import { Sight } from "./sight.js";
import { type Quarry, quarryOf } from "./targets.js";

type WhoCan = (typeof reachEndpoints)["whoCan"];

const STEPS_PER_PRINCIPAL = 500;

function* survey(call: Call, quarry: Quarry): Work<Output<WhoCan>> {
  const { config } = call;
  const [sight, prover] = [new Sight(call), new Prover()];
  const estate = estateOf(call, config, sight);
  const search = new IssuerSearch(estate, quarry, prover);
  const everyone: Principal[] = [];
  for (const principal of principalsIn(estate, sight)) {
    everyone.push(principal);
    yield* prover.spend(STEPS_PER_PRINCIPAL);
  }

  const reply: Output<WhoCan> = { principals: [], unknown: [], byEditing: [], withheld: sight.withheld };
  for (const principal of everyone) {
    const { arn, identity } = principal.caller;
    const finding = yield* search.find(principal);
    if (typeof finding === "object") {
      const assumableBy =
        identity.type === "session" ? yield* assumersOf(estate, arn, everyone, prover) : undefined;
      reply.principals.push({ ...finding, assumableBy });
      continue;
    }
    if (finding === "unknown") reply.unknown.push(arn);
    const action = yield* editOpenTo(config, principal, search, prover);
    if (action) reply.byEditing.push({ arn, action });
  }
  return reply;
}

export function whoCan(call: Call, target: Input<WhoCan>): Promise<Output<WhoCan>> {
  call.authorize({ action: "pki:WhoCan", resource: WHOLE_GATEWAY }).event.detail.target = target;
  return finishInTurns(survey(call, quarryOf(target)));
}
