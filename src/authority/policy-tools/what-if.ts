import type { z } from "zod";
import type { refusalSchema } from "../../api/policy-tools/plans.js";
import { GatewayError } from "../../common/errors.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { ConfigEdit } from "../../core/edit.js";
import { type Caller, resolveCaller, type SessionIdentity } from "../../identity/caller.js";
import { GROUPS, GUARDRAILS, ROLES, requireEntry, SINGLETON, USERS } from "../../identity/records.js";
import { compilePolicy } from "../../policy/index.js";
import type { Config, Kind } from "../../store/config.js";
import { type CaResource, findCa, requireCa } from "../cas/record.js";
import { putDocument } from "../iam/policies.js";
import { NETWORKS } from "../networks/record.js";

export type Refusal = z.output<typeof refusalSchema>;

/** An edit that holds no lock, and that nothing will save. */
export function scratchEdit({ config, caller, now }: Call): ConfigEdit {
  return new ConfigEdit(config, { savedBy: caller.arn, savedAt: now });
}

/** Runs `work`, and gives its refusal as a value. */
export function refusalOf(work: () => void): Refusal | undefined {
  try {
    work();
    return undefined;
  } catch (error) {
    if (error instanceof GatewayError) return { code: error.code, detail: error.message };
    throw error;
  }
}

/** What `Call.edit` would say against the edit as a whole. */
export function refusalsOfEdit(call: Call, edit: ConfigEdit): Refusal[] {
  return call.gateway.checks.onEdit.flatMap((check) => refusalOf(() => check(call, edit)) ?? []);
}

export function splitReference(reference: string): { type: string; name: string } {
  const [type = "", name = SINGLETON] = reference.split("/");
  return { type, name };
}

const HOLDERS: Readonly<Record<string, Kind<{ policies: string[] }>>> = {
  user: USERS,
  group: GROUPS,
  role: ROLES,
  network: NETWORKS,
};

export interface ProposedPolicy {
  name: string;
  document: unknown;
  /** `user/NAME`, `group/NAME`, `role/NAME`, `network/NAME` or `guardrails`. */
  attachTo: readonly string[];
}

/** Today's configuration with the policy saved and attached. It refuses a document that saving would refuse. */
export function withProposal(call: Call, { name, document, attachTo }: ProposedPolicy): ConfigEdit {
  compilePolicy(document, { name, strict: true });
  const edit = scratchEdit(call);
  putDocument(edit, { name, document });
  for (const holder of attachTo.map(splitReference)) {
    const kind = HOLDERS[holder.type];
    const body = kind
      ? requireEntry(edit.config, kind, holder.name).body
      : (edit.config.get(GUARDRAILS, SINGLETON)?.body ?? { policies: [] });
    edit.put(kind ?? GUARDRAILS, holder.name, { ...body, policies: [...body.policies, name] });
  }
  return edit;
}

type SessionOptions = Partial<Pick<SessionIdentity, "sessionName" | "tags">>;

/** `user/NAME`, or a session of `role/NAME` that has just begun. */
export function imaginedCaller(
  config: Config,
  reference: string,
  now: Date,
  session: SessionOptions = {},
): Caller {
  const { type, name } = splitReference(reference);
  if (type === "user") {
    requireEntry(config, USERS, name);
    return resolveCaller(config, { type, name }, now);
  }
  const { sessionName = "simulation", tags } = session;
  const issuedAt = formatTime(now);
  return renewedSession(
    config,
    { type: "session", role: name, roleId: "", sessionName, issuedAt, tags },
    now,
  );
}

/** The session as one of today's role of that name, even if the role was made anew or its sessions were revoked. */
export function renewedSession(config: Config, session: SessionIdentity, now: Date): Caller {
  const { id, sessionsValidAfter } = requireEntry(config, ROLES, session.role).body;
  const issuedAt = sessionsValidAfter ?? session.issuedAt;
  const caller = resolveCaller(config, { ...session, roleId: id, roleVersion: undefined, issuedAt }, now);
  return { ...caller, context: { ...caller.context, "aws:TokenIssueTime": session.issuedAt } };
}

/** Naming a CA takes a right on it, or the answer would tell a stranger whether it exists. */
export function visibleCa(call: Call, reference: string | undefined): CaResource {
  const resource = findCa(call.config, reference);
  if (reference !== undefined) call.authorize({ action: "acm-pca:DescribeCertificateAuthority", resource });
  requireCa(resource);
  return resource;
}
