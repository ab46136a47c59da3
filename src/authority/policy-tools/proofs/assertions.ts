import type { Assertion, AssertionResult } from "../../../api/policy-tools/reach.js";
import { GROUPS, USERS } from "../../../identity/records.js";
import type { Work } from "../../../policy/proof/index.js";
import type { Config } from "../../../store/config.js";
import { principalsIn } from "./estate.js";
import { type Estate, IssuerSearch } from "./issuer-search.js";
import { Prover } from "./prover.js";
import type { Sight } from "./sight.js";
import { quarryOf } from "./targets.js";

const MAX_SHOWN = 10;

function exemptBy(config: Config, { only }: Assertion): Set<string> {
  const members = config
    .list(USERS)
    .filter(({ body }) => body.groups.some((group) => only.includes(`${GROUPS.id}/${group}`)))
    .map(({ name }) => `${USERS.id}/${name}`);
  return new Set([...only, ...members]);
}

function* prove(
  estate: Estate,
  assertion: Assertion,
  prover: Prover,
  sight: Sight | undefined,
): Work<AssertionResult> {
  const quarry = quarryOf(assertion);
  const name =
    assertion.name ??
    `${assertion.only.length > 0 ? `only ${assertion.only.join(", ")}` : "nobody"} can get ${quarry.label}`;
  const search = new IssuerSearch(estate, quarry, prover);
  const exempt = exemptBy(estate.config, assertion);
  const principals: AssertionResult["principals"] = [];
  const undecided: string[] = [];
  for (const principal of principalsIn(estate, sight)) {
    if (exempt.has(principal.reference)) continue;
    const finding = yield* search.find(principal);
    if (finding === "unknown") undecided.push(principal.reference);
    else if (finding !== "none" && principals.push(finding) === MAX_SHOWN) break;
  }

  if (principals.length > 0) return { name, result: "broken", principals };
  if (undecided.length === 0 && !sight?.withheld) return { name, result: "holds", principals };
  const reason = sight?.withheld
    ? "You may not read all the users, roles, policies, CAs and templates that it depends on"
    : `It was neither shown nor ruled out for ${undecided.slice(0, MAX_SHOWN).join(", ")}`;
  return { name, result: "unknown", principals, reason };
}

/** Each says that nobody but those listed can get something. `sight` is the asker's, if there is a gateway. */
export function* proveAssertions(
  estate: Estate,
  assertions: readonly Assertion[],
  sight?: Sight,
): Work<AssertionResult[]> {
  const prover = new Prover();
  const results: AssertionResult[] = [];
  for (const assertion of assertions) results.push(yield* prove(estate, assertion, prover, sight));
  return results;
}
