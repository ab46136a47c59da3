import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { Input, Output } from "../../api/endpoint.js";
import type { policyToolEndpoints } from "../../api/policy-tools/index.js";
import type { Call } from "../../core/call.js";
import { type Resource, WHOLE_GATEWAY } from "../../core/judge.js";
import { pageByName } from "../../core/listing.js";
import type { PartialDecision } from "../../policy/index.js";
import { finishInTurns, type Work } from "../../policy/proof/index.js";
import type { Config } from "../../store/config.js";
import { parseTemplateReference, type Template } from "../../templates/index.js";
import { resolveTemplate, usableTemplates } from "../templates/templates.js";
import { decideByKnownKeys, issuanceQuery, keysFixedBy } from "./proofs/issuance-query.js";
import { guisesAt, type Principal, principalOf, referencesIn, sidesOf } from "./proofs/principals.js";
import { keysReadOn, Prover } from "./proofs/prover.js";
import { visibleCa } from "./what-if.js";

type GetTable = (typeof policyToolEndpoints)["getAccessTable"];

/** For one page. A cell that it cannot decide stays `conditional`. */
const BUDGET = 20_000_000;

interface Cell {
  principal: Principal;
  ca: Resource;
  template: Template;
}

function* accessIn(
  { config, now }: Call,
  { principal, ca, template }: Cell,
  prover: Prover,
): Work<PartialDecision> {
  const decisions = new Set<PartialDecision>();
  for (const guise of guisesAt(config, principal, ca, now)) {
    const sides = sidesOf(guise, ca);
    for (const known of keysFixedBy(template, keysReadOn(sides))) {
      const query = issuanceQuery({ config, now, sides, ca: ca.arn, known });
      const decision = decideByKnownKeys(query);
      const isUnmeetable = decision === "conditional" && (yield* prover.ask(query)).result === "none";
      decisions.add(isUnmeetable ? "denied" : decision);
    }
  }
  const [only, other] = decisions;
  return only && !other ? only : "conditional";
}

function* accessOf(
  call: Call,
  row: Omit<Cell, "template">,
  templates: readonly Template[],
  prover: Prover,
): Work<PartialDecision[]> {
  const access: PartialDecision[] = [];
  for (const template of templates) access.push(yield* accessIn(call, { ...row, template }, prover));
  return access;
}

function columns(config: Config, reference: string | undefined): Template[] {
  if (reference === undefined) return usableTemplates(config);
  const template = resolveTemplate(config, reference);
  if (parseTemplateReference(reference).version !== undefined) return [template];
  return usableTemplates(config).filter(({ name }) => name === template.name);
}

export async function getAccessTable(call: Call, input: Input<GetTable>): Promise<Output<GetTable>> {
  call.authorize({ action: "pki:GetAccessTable", resource: WHOLE_GATEWAY });
  const { config, now } = call;
  const ca = visibleCa(call, input.ca);
  const templates = columns(config, input.template);
  const rows = (input.principal === undefined ? referencesIn(config) : [input.principal]).map((name) => ({
    name,
  }));
  const page = pageByName(rows, input, ({ name }) => name);

  const items: Output<GetTable>["items"] = [];
  const prover = new Prover(BUDGET);
  for (const reference of page.items) {
    const principal = principalOf(config, reference, now);
    const access = await finishInTurns(accessOf(call, { principal, ca }, templates, prover));
    items.push({ principal: reference, arn: principal.caller.arn, access });
    await yieldToOthers();
  }
  return {
    caArn: ca.arn,
    templates: templates.map(({ name, version, arn, custom }) => ({ name, version, arn, builtIn: !custom })),
    items,
    nextCursor: page.nextCursor,
  };
}
