import { hash } from "node:crypto";
import type { Input, Output } from "../../api/endpoint.js";
import { type planEndpoints, SECTIONS } from "../../api/policy-tools/plans.js";
import type { Assertion, AssertionResult, NewAccess } from "../../api/policy-tools/reach.js";
import { conflict, GatewayError, quote } from "../../common/errors.js";
import { canonicalJson } from "../../common/json.js";
import { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import { SINGLETON } from "../../identity/records.js";
import { finishInTurns } from "../../policy/proof/index.js";
import type { Config } from "../../store/config.js";
import { diffJson } from "./json-diff.js";
import { MANAGED, MANAGED_GUARDRAILS, type Managed, type Prunable } from "./managed-kinds.js";
import { proveAssertions } from "./proofs/assertions.js";
import { estateOf } from "./proofs/estate.js";
import { newAccessBy } from "./proofs/new-access.js";
import { Sight } from "./proofs/sight.js";
import { refusalOf, refusalsOfEdit, scratchEdit } from "./what-if.js";

type Api = typeof planEndpoints;
type Desired = Omit<Input<Api["planConfiguration"]>, "assertions">;
type PlanView = Output<Api["applyConfiguration"]>;

/** One entry's change. A side that does not exist is undefined. */
interface Step {
  kind: Managed<unknown>["name"];
  name: string;
  before: unknown;
  after: unknown;
  stage(call: Call, edit: ConfigEdit): unknown;
}

interface Plan {
  id: string;
  steps: Step[];
  unchanged: number;
}

/** A plan shows each entry, or at least whether it equals the file, so it takes the right to read it. */
function read(call: Call, managed: Managed<unknown>, name: string): Pick<Step, "kind" | "name" | "before"> {
  call.authorize(managed.readAccess(call.config, name));
  return { kind: managed.name, name, before: managed.current(call.config, name) };
}

function putStep(call: Call, managed: Managed<unknown>, name: string, after: unknown): Step {
  return { ...read(call, managed, name), after, stage: (as, edit) => managed.put(as, edit, name, after) };
}

function deletionSteps(call: Call, managed: Prunable<unknown>, kept: object): Step[] {
  call.authorize({ action: managed.listAction, resource: WHOLE_GATEWAY });
  return call.config
    .list(managed.kind)
    .filter(({ name }) => !Object.hasOwn(kept, name))
    .map(({ name }) => ({
      ...read(call, managed, name),
      after: undefined,
      stage: (as, edit) => managed.remove(as, edit, { name }),
    }));
}

function planIdOf({ revision }: Config, steps: readonly Step[]): string {
  const changes = steps.map(({ kind, name, after }) => [kind, name, after ?? null]);
  return `${revision}-${hash("sha256", canonicalJson(changes)).slice(0, 24)}`;
}

/** Each kind may refer to those before it, so entries are saved in that order and deleted in the reverse. */
function makePlan(call: Call, desired: Desired): Plan {
  const puts = SECTIONS.flatMap((section) =>
    Object.entries<unknown>(desired[section])
      .sort(([left], [right]) => (left < right ? -1 : 1))
      .map(([name, spec]) => putStep(call, MANAGED[section], name, spec)),
  );
  if (desired.guardrails) puts.push(putStep(call, MANAGED_GUARDRAILS, SINGLETON, desired.guardrails));
  const deletions = SECTIONS.toReversed()
    .filter((section) => desired.prune.includes(section))
    .flatMap((section) => deletionSteps(call, MANAGED[section], desired[section]));

  const changed = puts.filter((step) => comparable(step, step.before) !== comparable(step, step.after));
  const steps = [...changed, ...deletions];
  return { id: planIdOf(call.config, steps), steps, unchanged: puts.length - changed.length };
}

/** The order of members means nothing, except in a template, where it is the order of the subject's attributes. */
function comparable({ kind }: Step, spec: unknown): string {
  return kind === "template" ? JSON.stringify(spec) : canonicalJson(spec);
}

function actionOf({ before, after }: Step): PlanView["changes"][number]["action"] {
  if (before === undefined) return "create";
  return after === undefined ? "delete" : "update";
}

function planView({ id, steps, unchanged }: Plan): PlanView {
  const changes = steps.map((step) => {
    const { kind, name, before, after } = step;
    const diff = diffJson(
      { label: `${kind}/${name} (now)`, value: before },
      { label: `${kind}/${name} (planned)`, value: after },
    );
    return { kind, name, action: actionOf(step), diff };
  });
  return { planId: id, changes, unchanged };
}

/** Among many changes, a refusal has to say which one it is about. */
function stageStep(call: Call, edit: ConfigEdit, step: Step): void {
  try {
    step.stage(call, edit);
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    const { status, code, message, field, extra } = error;
    throw new GatewayError(
      status,
      code,
      `Cannot ${actionOf(step)} ${step.kind} ${quote(step.name)}: ${message}`,
      { field, extra },
    );
  }
}

async function assertionsOn(
  call: Call,
  { config }: ConfigEdit,
  assertions: readonly Assertion[],
): Promise<AssertionResult[]> {
  if (assertions.length === 0) return [];
  call.authorize({ action: "pki:WhoCan", resource: WHOLE_GATEWAY });
  const sight = new Sight(call);
  return finishInTurns(proveAssertions(estateOf(call, config, sight), assertions, sight));
}

export async function planConfiguration(
  call: Call,
  { assertions, ...desired }: Input<Api["planConfiguration"]>,
): Promise<Output<Api["planConfiguration"]>> {
  const plan = makePlan(call, desired);
  // This call is never settled, or the audit log would show changes that nobody made.
  const { gateway, origin, now, config, caller } = call;
  const rehearsal = new Call({ gateway, origin, now, config, caller, isConfirmed: true });
  const edit = scratchEdit(call);
  const refusals = plan.steps.flatMap((step) => refusalOf(() => stageStep(rehearsal, edit, step)) ?? []);
  if (refusals.length === 0) refusals.push(...refusalsOfEdit(call, edit));
  if (refusals.length > 0) {
    const newAccess = {
      result: "unknown",
      gains: [],
      reason: "The plan would be refused",
    } satisfies NewAccess;
    return { ...planView(plan), refusals, newAccess, assertions: [] };
  }
  return {
    ...planView(plan),
    refusals,
    newAccess: edit.isEmpty ? { result: "noNewAccess", gains: [] } : await newAccessBy(call, edit),
    assertions: await assertionsOn(call, edit, assertions),
  };
}

export async function applyConfiguration(
  call: Call,
  input: Input<Api["applyConfiguration"]>,
): Promise<PlanView> {
  const applied = await call.edit((edit) => {
    const plan = makePlan(call, input);
    if (input.planId !== undefined && input.planId !== plan.id) {
      const what = input.planId.startsWith(`${edit.base.revision}-`)
        ? "These are not the changes of that plan"
        : "The gateway's configuration has changed since that plan";
      throw conflict("plan_stale", `${what}; nothing was applied. Plan again`, { field: "planId" });
    }
    for (const step of plan.steps) stageStep(call, edit, step);
    return plan;
  });
  return planView(applied);
}
