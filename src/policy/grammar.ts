import { quote } from "../common/errors.js";
import { isRecord } from "../common/json.js";
import { Condition } from "./conditions.js";
import { POLICY_LIMITS } from "./limits.js";
import type { PolicyKind, Statement } from "./model.js";
import { findOperator, OPERATOR_NAMES } from "./operators.js";
import { PRINCIPAL_TYPES, type PrincipalEntry, type Principals } from "./principals.js";
import type { Path, Problem } from "./problem.js";
import { DocumentReader, suggest } from "./reader.js";
import { type Actions, compileActions, compileResources, type Resources } from "./targets.js";

export const CURRENT_VERSION = "2012-10-17";
export const VERSIONS: readonly string[] = [CURRENT_VERSION, "2008-10-17"];
export const SID = /^[A-Za-z0-9]*$/;
export const ACTION = /^(\*|[A-Za-z0-9-]+:[\w*?-]+)$/;
export const RESOURCE = /^(\*$|arn:)/;

const COMMON_MEMBERS = ["Sid", "Effect", "Action", "NotAction", "Condition"];

export const STATEMENT_MEMBERS: Record<PolicyKind, readonly string[]> = {
  identity: [...COMMON_MEMBERS, "Resource", "NotResource"],
  resource: [...COMMON_MEMBERS, "Resource", "NotResource", "Principal", "NotPrincipal"],
  trust: [...COMMON_MEMBERS, "Principal"],
};

/** A statement being read. */
interface Source {
  reader: DocumentReader;
  kind: PolicyKind;
  hasVariables: boolean;
  members: Record<string, unknown>;
  path: Path;
}

/** The one of `Name` and `NotName` that the statement has. */
function eitherMember(
  { reader, members, path }: Source,
  name: string,
): { member: unknown; path: Path; negated: boolean } | undefined {
  const [found, second] = [name, `Not${name}`].filter((candidate) => members[candidate] !== undefined);
  if (!found) return reader.fault(path, `The statement has no ${name}`, `Add "${name}"`);
  if (second) return reader.fault([...path, second], `${name} and ${second} exclude each other`, "Keep one");
  return { member: members[found], path: [...path, found], negated: found !== name };
}

function readActions(source: Source): Actions | undefined {
  const found = eitherMember(source, "Action");
  if (!found) return undefined;
  const patterns = source.reader.texts(found.member, found.path);
  for (const { value, path } of patterns.filter(({ value }) => !ACTION.test(value))) {
    source.reader.fault(path, `${quote(value)} is not an action`, 'Write "*" or "service:Name"');
  }
  return compileActions(patterns, found.negated);
}

function readResources(source: Source): Resources | undefined {
  const found = eitherMember(source, "Resource");
  if (!found) return undefined;
  const patterns = source.reader.texts(found.member, found.path);
  for (const { value, path } of patterns.filter(({ value }) => !RESOURCE.test(value))) {
    source.reader.fault(path, `${quote(value)} is not a resource`, 'Write "*" or an ARN');
  }
  return compileResources(patterns, { negated: found.negated, hasVariables: source.hasVariables });
}

function readPrincipals(source: Source): Principals | undefined {
  const { reader, kind } = source;
  const found = eitherMember(source, "Principal");
  if (!found) return undefined;
  const member = found.member === "*" ? { AWS: "*" } : found.member;
  if (!isRecord(member) || Object.keys(member).length === 0) {
    return reader.fault(found.path, "The principal has the wrong form", 'Write "*" or {"AWS": "arn:..."}');
  }
  reader.onlyMembers(member, PRINCIPAL_TYPES, found.path);

  const entries = PRINCIPAL_TYPES.filter((type) => member[type] !== undefined).flatMap((type) =>
    reader.texts(member[type], [...found.path, type]).map((text): PrincipalEntry => ({ ...text, type })),
  );
  for (const { type, value, path } of entries) {
    if (/[*?]/.test(value) && !(type === "AWS" && value === "*")) {
      const fix = 'Name it in full, or use "*" with a condition on aws:PrincipalArn';
      reader.fault(path, `The principal ${quote(value)} has a wildcard`, fix);
    }
  }
  return { negated: found.negated, entries, wildcardAdmitsOutsiders: kind !== "trust" };
}

function readConditions({ reader, members, path: statementPath, hasVariables }: Source): Condition[] {
  const block = members.Condition;
  const blockPath = [...statementPath, "Condition"];
  const shape = 'Write {"Operator": {"key": "value"}}';
  const conditions: Condition[] = [];
  if (block === undefined) return conditions;
  if (!isRecord(block)) return reader.fault(blockPath, "Condition must be an object", shape) ?? conditions;

  for (const [operatorName, keys] of Object.entries(block)) {
    if (reader.exhausted) break;
    const operator = findOperator(operatorName);
    const operatorPath = [...blockPath, operatorName];
    if (!operator) {
      const message = `${quote(operatorName)} is not a condition operator`;
      const fix = suggest(operatorName, OPERATOR_NAMES, "Use one such as StringEquals");
      reader.report({ code: "operator_unknown", path: operatorPath, inName: true, message, fix });
    } else if (!isRecord(keys) || Object.keys(keys).length === 0) {
      reader.fault(operatorPath, `${operatorName} names no key`, shape);
    } else {
      for (const [name, member] of Object.entries(keys)) {
        const path = [...operatorPath, name];
        if (!reader.admit(name, operatorPath)) break;
        const values = reader.texts(member, path, { scalars: true });
        conditions.push(new Condition({ operator, name, values, path, hasVariables }));
      }
    }
  }
  return conditions;
}

function readSid({ reader, kind, members, path }: Source, taken: Set<string>): string | undefined {
  const sid = members.Sid;
  const sidPath = [...path, "Sid"];
  if (sid === undefined || sid === "") return undefined;
  if (reader.isStored && typeof sid === "string") return sid;
  // AWS's own tools put hyphens in the Sids of resource policies.
  if (typeof sid !== "string" || (kind !== "resource" && !SID.test(sid))) {
    return reader.fault(sidPath, "The Sid is not valid", "Use only the letters A to Z and digits");
  }
  // AWS takes a repeated Sid there too.
  if (kind !== "resource" && taken.has(sid))
    reader.fault(sidPath, `The Sid ${quote(sid)} is used twice`, "Rename one");
  taken.add(sid);
  return reader.admit(sid, sidPath) ? sid : undefined;
}

function readStatement(source: Source, index: number, sids: Set<string>): Statement | undefined {
  const { reader, kind, members, path } = source;
  const faultsBefore = reader.problems.length;
  reader.onlyMembers(members, STATEMENT_MEMBERS[kind], path);

  const sid = readSid(source, sids);
  const effect = members.Effect === "Allow" || members.Effect === "Deny" ? members.Effect : undefined;
  if (!effect) reader.fault([...path, "Effect"], "Effect is missing or not valid", 'Write "Allow" or "Deny"');
  const actions = readActions(source);
  const resources = kind === "trust" ? undefined : readResources(source);
  const principals = kind === "identity" ? undefined : readPrincipals(source);
  const conditions = readConditions(source);

  if (!effect || !actions || reader.problems.length > faultsBefore) return undefined;
  return { index, path, sid, effect, actions, resources, principals, conditions };
}

function readStatements(
  reader: DocumentReader,
  document: unknown,
  kind: PolicyKind,
): Statement[] | undefined {
  if (!isRecord(document)) {
    return reader.fault([], "A policy must be a JSON object", 'Write {"Version": ..., "Statement": [...]}');
  }
  const { Version: version, Statement: member, Id: id } = document;
  reader.onlyMembers(
    document,
    ["Version", "Statement", "$schema", ...(kind === "identity" ? [] : ["Id"])],
    [],
  );
  if (version !== undefined && !VERSIONS.includes(version as string)) {
    reader.fault(["Version"], "Version is not one of the language's", `Write "${CURRENT_VERSION}"`);
  }
  if (id !== undefined && typeof id !== "string") reader.fault(["Id"], "Id must be a string", "Quote it");

  const items: unknown[] = Array.isArray(member) ? member : [member];
  if (member === undefined || items.length === 0) {
    return reader.fault(["Statement"], "The policy has no statement", "Add at least one");
  }
  if (!reader.isStored && items.length > POLICY_LIMITS.statements) {
    reader.tooLarge(["Statement"], `The policy has more than ${POLICY_LIMITS.statements} statements`);
  }

  const hasVariables = version === CURRENT_VERSION;
  const sids = new Set<string>();
  const statements: Statement[] = [];
  for (const [index, members] of items.entries()) {
    if (reader.exhausted) break;
    const path = Array.isArray(member) ? ["Statement", index] : ["Statement"];
    const statement = isRecord(members)
      ? readStatement({ reader, kind, hasVariables, members, path }, index, sids)
      : reader.fault(path, "A statement must be an object", 'Write {"Effect": ..., "Action": ...}');
    if (statement) statements.push(statement);
  }
  return statements;
}

/**
 * The well-formed statements of a document, and its faults of grammar. Stored documents come through here too,
 * so a new rule belongs in checks/strict.ts.
 */
export function readPolicy(
  document: unknown,
  kind: PolicyKind,
  { isStored = false }: { isStored?: boolean } = {},
): { statements: Statement[]; problems: Problem[] } {
  const reader = new DocumentReader(isStored);
  const statements = readStatements(reader, document, kind) ?? [];
  return { statements, problems: reader.problems };
}
