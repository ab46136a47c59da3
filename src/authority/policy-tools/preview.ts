import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { Input, Output } from "../../api/endpoint.js";
import type { policyToolEndpoints } from "../../api/policy-tools/index.js";
import { toDate } from "../../api/shared.js";
import { formatTime, SECOND } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { type Access, WHOLE_GATEWAY } from "../../core/judge.js";
import { POLICIES } from "../../identity/records.js";
import { explain, type RequestContext } from "../../policy/index.js";
import { type RecordedRequest, readRecordedRequests } from "../../store/recorded-requests.js";
import { policyResource } from "../iam/policies.js";
import { newAccessBy } from "./proofs/new-access.js";
import { Replay, type Replayed } from "./replay.js";
import { refusalsOfEdit, withProposal } from "./what-if.js";

type Preview = (typeof policyToolEndpoints)["previewPolicy"];
type ChangedRequest = Output<Preview>["newlyDenied"][number];
type Direction = "newlyDenied" | "newlyAllowed";

const TIME_LIMIT = 20 * SECOND;
const REQUESTS_PER_TURN = 100;
const MAX_NAMES = 20;
const MAX_NAME_LENGTH = 300;
/** Of the JSON of each list. Decisions quote values, and a thousand large ones would not fit a Worker. */
const MAX_LIST_LENGTH = 4 * 1024 * 1024;
const NAME_KEYS = ["CommonName", "DnsNames", "IpAddresses", "Uris", "Emails", "OtherNames", "DirectoryNames"];

const READ_LOG: Access = { action: "pki:ListAuditEvents", resource: WHOLE_GATEWAY };

function namesIn(context: RequestContext): string[] {
  const names = new Set(NAME_KEYS.flatMap((key) => context[`pki:${key}`] ?? []));
  return [...names].slice(0, MAX_NAMES).map((name) => name.slice(0, MAX_NAME_LENGTH));
}

function changeView(
  request: RecordedRequest,
  { identity, context, before, after }: Replayed,
): ChangedRequest {
  const { id, at, requestId, caller, action, resource, serial, outcome } = request;
  return {
    eventId: id,
    requestId,
    at: formatTime(new Date(at)),
    caller,
    sessionName: identity.type === "session" ? identity.sessionName : undefined,
    action,
    resource,
    template: context["acm-pca:TemplateArn"]?.toString(),
    names: namesIn(context),
    serial: serial ?? undefined,
    outcome,
    before: { ...before, explanation: explain(before) },
    after: { ...after, explanation: explain(after) },
  };
}

/** Counts every request, and keeps the first few that change. */
class Tally {
  examined = 0;
  skipped = 0;
  oldest = Infinity;
  readonly lists: Record<Direction, ChangedRequest[]> = { newlyDenied: [], newlyAllowed: [] };
  readonly totals: Record<Direction, number> = { newlyDenied: 0, newlyAllowed: 0 };
  readonly #lengths: Record<Direction, number> = { newlyDenied: 0, newlyAllowed: 0 };
  /** No larger than the configuration: a caller is a user, a role, a provider or a network. */
  readonly #byCaller = new Map<string, Record<Direction, number>>();
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  add(request: RecordedRequest, replayed: Replayed): void {
    this.examined++;
    this.oldest = Math.min(this.oldest, request.at);
    const isAllowed = replayed.after.decision === "allowed";
    if (isAllowed === (replayed.before.decision === "allowed")) return;

    const direction = isAllowed ? "newlyAllowed" : "newlyDenied";
    const caller = request.action === "pki:JoinNetwork" ? request.resource : request.caller;
    const ofCaller = this.#byCaller.get(caller) ?? { newlyDenied: 0, newlyAllowed: 0 };
    this.#byCaller.set(caller, ofCaller);
    ofCaller[direction]++;
    this.totals[direction]++;
    if (this.lists[direction].length >= this.#limit || this.#lengths[direction] > MAX_LIST_LENGTH) return;
    // Through JSON, since a slice of a string would keep the whole event alive.
    const text = JSON.stringify(changeView(request, replayed));
    this.#lengths[direction] += text.length;
    this.lists[direction].push(JSON.parse(text));
  }

  callers(): Output<Preview>["callers"] {
    return [...this.#byCaller]
      .map(([caller, counts]) => ({ caller, ...counts }))
      .sort((left, right) => right.newlyDenied + right.newlyAllowed - left.newlyDenied - left.newlyAllowed)
      .slice(0, this.#limit);
  }
}

/** Gives whether it reached the oldest request. */
async function replayLog(call: Call, replay: Replay, tally: Tally, input: Input<Preview>): Promise<boolean> {
  const deadline = Date.now() + TIME_LIMIT;
  const filter = { ...replay.audience(), since: toDate(input.since), until: toDate(input.until) };
  for await (const page of readRecordedRequests(call.gateway.queries, filter)) {
    await yieldToOthers();
    if (Date.now() > deadline) return false;
    for (const [index, request] of page.entries()) {
      const replayed = replay.run(request);
      if (replayed === "gone") tally.skipped++;
      else if (replayed !== "unbound") {
        if (tally.examined === input.maxRequests) return false;
        tally.add(request, replayed);
      }
      if ((index + 1) % REQUESTS_PER_TURN === 0) await yieldToOthers();
    }
  }
  return true;
}

export async function previewPolicy(call: Call, input: Input<Preview>): Promise<Output<Preview>> {
  const { name } = input;
  call.authorize({ action: "pki:PreviewPolicy", resource: policyResource(call.config, name) });
  // Attaching it at will would turn a right on one policy into counts of anyone's requests.
  const withheld = input.attachTo.length === 0 && !call.permits(READ_LOG);
  if (!withheld) call.authorize(READ_LOG);

  const edit = withProposal(call, input);
  const replay = new Replay({ policy: name, today: edit.base, proposed: edit.config, now: call.now });
  const tally = new Tally(withheld ? 0 : input.limit);
  const complete = await replayLog(call, replay, tally, input);
  const refusals = refusalsOfEdit(call, edit);
  return {
    examined: tally.examined,
    skipped: tally.skipped,
    complete,
    oldestExamined: tally.examined > 0 ? formatTime(new Date(tally.oldest)) : undefined,
    ...tally.lists,
    newlyDeniedTotal: tally.totals.newlyDenied,
    newlyAllowedTotal: tally.totals.newlyAllowed,
    callers: tally.callers(),
    withheld,
    lockout: refusals.some(({ code }) => code === "lockout_prevented"),
    refusal: refusals[0],
    newAccess: await newAccessBy(call, edit, name),
    currentVersion: edit.base.get(POLICIES, name)?.version ?? 0,
  };
}
