import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { Input, Output } from "../../../api/endpoint.js";
import type { reachEndpoints } from "../../../api/policy-tools/reach.js";
import { toDate } from "../../../api/shared.js";
import { forbidden } from "../../../common/errors.js";
import { SECOND } from "../../../common/time.js";
import type { Call } from "../../../core/call.js";
import { WHOLE_GATEWAY } from "../../../core/judge.js";
import {
  ACTIONS,
  type Action,
  compilePolicy,
  type Policy,
  type RequestContext,
} from "../../../policy/index.js";
import type { Answer, ExampleRequest } from "../../../policy/proof/index.js";
import { finishInTurns, type Side, type Work } from "../../../policy/proof/index.js";
import { readRecordedRequests } from "../../../store/recorded-requests.js";
import { principalResource } from "../../iam/principals.js";
import { Differences } from "../proofs/differences.js";
import { type Principal, principalOf, sidesOf } from "../proofs/principals.js";
import { Prover } from "../proofs/prover.js";
import { Sight } from "../proofs/sight.js";
import { splitReference } from "../what-if.js";
import { Usage } from "./usage.js";

type Suggest = (typeof reachEndpoints)["suggestPolicy"];
type Changes = Pick<Output<Suggest>, "takesAway" | "widens">;

const TIME_LIMIT = 20 * SECOND;
/** Beyond this many patterns, nobody would read the policy. */
const MAX_PATTERNS = 2000;

const NOT_BY_OWN_POLICIES: readonly Action[] = [
  "sts:GetCallerIdentity",
  "sts:AssumeRoleWithWebIdentity",
  "pki:AssumeRoleWithCertificate",
  "pki:JoinNetwork",
];
const KNOWN_ACTIONS: ReadonlySet<string> = new Set(ACTIONS.map(({ name }) => name));

async function usageOf(
  call: Call,
  arn: string,
  since: Date | undefined,
): Promise<{ usage: Usage; examined: number; complete: boolean }> {
  const deadline = Date.now() + TIME_LIMIT;
  const usage = new Usage(arn);
  let examined = 0;
  const filter = { since, until: undefined, callers: [arn], sessionsOfRolesLike: "", action: undefined };
  for await (const page of readRecordedRequests(call.gateway.queries, filter)) {
    await yieldToOthers();
    if (Date.now() > deadline || usage.size > MAX_PATTERNS) return { usage, examined, complete: false };
    for (const { action, resource, outcome, detail } of page) {
      // A resend and a sign-in are recorded, but no Allow of the caller's let them through.
      const isUse = outcome === "allowed" && !detail.dryRun && !detail.resend && KNOWN_ACTIONS.has(action);
      if (!isUse || !detail.decision) continue;
      usage.add({ action: action as Action, resource, context: detail.context as RequestContext });
      examined++;
    }
  }
  return { usage, examined, complete: true };
}

/** What changes if the draft takes the place of all the principal's identity policies. */
function* changesBy(
  principal: Principal,
  draft: Policy | undefined,
  differences: Differences,
): Work<Changes> {
  const today = sidesOf(principal);
  const [own, ...holders] = today as [Side, ...Side[]];
  const after = [{ ...own, policies: { ...own.policies, identity: draft ? [draft] : [] } }, ...holders];
  const exampleOf = (answer: Answer): ExampleRequest | undefined =>
    answer.result === "found" ? answer.example : undefined;

  const changes: Changes = { takesAway: [], widens: [] };
  for (const { name: action } of ACTIONS) {
    if (NOT_BY_OWN_POLICIES.includes(action)) continue;
    const isKept = draft?.statements.some(({ actions }) => actions.covers(action)) === true;
    const lost = yield* differences.find({ allowedBy: today, deniedBy: after, actions: [action] });
    if (lost.result !== "none")
      changes.takesAway.push({ action, wholly: !isKept, example: isKept ? exampleOf(lost) : undefined });
    if (!isKept) continue;
    const gained = yield* differences.find({ allowedBy: after, deniedBy: today, actions: [action] });
    if (gained.result !== "none") changes.widens.push({ action, example: exampleOf(gained) });
  }
  return changes;
}

export async function suggestPolicy(call: Call, input: Input<Suggest>): Promise<Output<Suggest>> {
  const { config, now } = call;
  const { type, name } = splitReference(input.principal);
  call.authorize({ action: "pki:SuggestPolicy", resource: WHOLE_GATEWAY });
  call.authorize({ action: "pki:ListAuditEvents", resource: WHOLE_GATEWAY });
  const resource = principalResource(config, type as "user" | "role", name);
  call.authorize({ action: type === "user" ? "pki:GetUser" : "pki:GetRole", resource });
  const principal = principalOf(config, input.principal, now);
  const sight = new Sight(call);
  if (!sight.sees(config, principal.caller))
    throw forbidden(
      "access_denied",
      `You may not read all the groups, holders and policies of ${input.principal}`,
    );

  const { usage, ...counts } = await usageOf(call, principal.caller.arn, toDate(input.since));
  const document = usage.document();
  const draft = document && compilePolicy(document, { name: "suggestion" });
  const differences = new Differences({ config, now, prover: new Prover(), sight });
  return { document, ...counts, ...(await finishInTurns(changesBy(principal, draft, differences))) };
}
