import type { PolicyValue } from "../variables.js";

/**
 * Whose tokens a condition's value admits: those of an owner that it names, a stranger's, or
 * nobody can tell, since a wildcard comes before anything that is known to be an owner.
 */
export type Reach = "owner" | "unknown" | "anyone";

/** Claims whose value starts with whose workload it is. Others, such as a branch's name, any stranger can choose. */
const OWNER_CLAIMS = [
  ...["email", "hd", "tid", "oid"],
  ...["repository", "repository_id", "repository_owner", "repository_owner_id", "enterprise_id"],
  ...["job_workflow_ref", "workflow_ref"],
  ...["project_path", "project_id", "namespace_path", "namespace_id"],
];

/** In a subject such as `repo:example/shop:ref:main`, the labels that an owner follows. */
const OWNER_LABELS = [
  ...OWNER_CLAIMS,
  ...["repo", "organization", "org", "owner", "tenant", "account", "serviceaccount", "space", "spiffe", "sc"],
];

/** Any repository on GitHub may build its subject from these, so even an exact value of them names nobody. */
const COMMON_LABELS = [
  ...[
    "environment",
    "ref",
    "ref_type",
    "ref_protected",
    "head_ref",
    "base_ref",
    "pull_request",
    "event_name",
  ],
  ...["workflow", "repository_visibility", "runner_environment"],
];

/** Their subjects end in a branch's name, which can look like a mail address. */
const CODE_HOSTS = /^(token\.actions\.githubusercontent\.com|gitlab\.com)(\/|$)/;

/** An id that the issuer gave out: a UUID, or the account in an ARN. */
const LEADING_ID = /^(\{?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|arn:[\w-]+:[\w-]+:[\w-]*:\d{12}:)/;

/** Stands for a wildcard, or for a variable, whose value the caller may have chosen. */
const GAP = "\0";

/** For text that starts with an owner. Its name must have ended: `example*` also admits `example-evil`. */
function reachOfName(text: string): Reach {
  const gap = text.indexOf(GAP);
  if (gap === -1 || /.[/@]/.test(text.slice(0, gap))) return "owner";
  return gap === 0 ? "anyone" : "unknown";
}

function reachOfSubject(pattern: string): Reach {
  if (pattern.startsWith(GAP)) return "anyone";
  if (LEADING_ID.test(pattern)) return "owner";

  const fields = pattern.replace("://", ":").split(/^\w+\//.test(pattern) ? "/" : ":");
  const label = fields.slice(0, -1).findIndex((field) => OWNER_LABELS.includes(field));
  if (label === -1) {
    if (fields.length > 1 && COMMON_LABELS.includes(fields[0] as string)) return "anyone";
    return pattern.includes(GAP) ? "unknown" : "owner";
  }
  const owner = reachOfName(fields[label + 1] as string);
  const followsGap = fields.slice(0, label).some((field) => field.includes(GAP));
  return owner === "owner" && followsGap ? "unknown" : owner;
}

/** `issuer` and `claim` are in lower case, as in a condition's key. */
export function reachOfValue({ parts }: PolicyValue, issuer: string, claim: string): Reach {
  if (claim !== "sub" && !OWNER_CLAIMS.includes(claim)) return "anyone";
  const pattern = parts.map((part) => (typeof part === "string" ? part.toLowerCase() : GAP)).join("");
  // In a mail address the owner comes last.
  const isInDomain = /^[^:/]*@[\w-]+(\.[\w-]+)+$/.test(pattern);
  if (claim === "sub") return isInDomain && !CODE_HOSTS.test(issuer) ? "owner" : reachOfSubject(pattern);
  if (claim === "email") return isInDomain || !pattern.includes(GAP) ? "owner" : "anyone";
  return reachOfName(pattern);
}
