import type { RequestContext, RequestPrincipal } from "../policy/index.js";
import type { Config } from "../store/config.js";
import { gatewayRecord, iamArn, type PrincipalRecord, type Tags, tagKeys } from "./records.js";

/** What tells one session of a role from another, in the eyes of a policy. */
export interface SessionFacts {
  sessionName: string;
  /** RFC 3339. */
  issuedAt: string;
  tags?: Tags | undefined;
  sourceIdentity?: string | undefined;
  /** Further policy keys that the credential vouches for, such as the fields of a client certificate. */
  context?: RequestContext | undefined;
}

/** Someone as policies see them. */
export interface Subject {
  /** Who the records name: the user's ARN, or the role's for a session. */
  readonly arn: string;
  readonly principal: RequestPrincipal;
  readonly context: RequestContext;
}

type Described = Pick<PrincipalRecord, "id" | "tags">;

export function userSubject(config: Config, name: string, { id, tags }: Described): Subject {
  const { account } = gatewayRecord(config);
  const arn = iamArn(config, "user", name);
  return {
    arn,
    principal: { type: "AWS", account, arn },
    context: {
      "aws:username": name,
      "aws:userid": id,
      "aws:PrincipalArn": arn,
      "aws:PrincipalAccount": account,
      "aws:PrincipalType": "User",
      ...tagKeys("aws:PrincipalTag", tags),
    },
  };
}

export function sessionArn(
  config: Config,
  { role, sessionName }: { role: string; sessionName: string },
): string {
  return `arn:aws:sts::${gatewayRecord(config).account}:assumed-role/${role}/${sessionName}`;
}

export function sessionSubject(
  config: Config,
  session: SessionFacts & { role: string },
  role: Described,
): Subject {
  const { account } = gatewayRecord(config);
  const arn = iamArn(config, "role", session.role);
  return {
    arn,
    principal: { type: "AWS", account, arn, sessionArn: sessionArn(config, session) },
    context: {
      ...session.context,
      "aws:userid": `${role.id}:${session.sessionName}`,
      "aws:PrincipalArn": arn,
      "aws:PrincipalAccount": account,
      "aws:PrincipalType": "AssumedRole",
      "aws:TokenIssueTime": session.issuedAt,
      ...(session.sourceIdentity !== undefined && { "aws:SourceIdentity": session.sourceIdentity }),
      ...tagKeys("aws:PrincipalTag", overrideTags(role.tags, session.tags ?? {})),
    },
  };
}

/** Tag names ignore case, so a session's `Team` replaces its role's `team`. */
export function overrideTags(base: Tags, overrides: Tags): Tags {
  const overridden = new Set(Object.keys(overrides).map((key) => key.toLowerCase()));
  const kept = Object.entries(base).filter(([key]) => !overridden.has(key.toLowerCase()));
  return { ...Object.fromEntries(kept), ...overrides };
}
