import type { z } from "zod";
import type { Output } from "../../api/endpoint.js";
import type {
  ENTRY_SCHEMAS,
  guardrailsFileSchema,
  planEndpoints,
  Section,
} from "../../api/policy-tools/plans.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { type Access, WHOLE_GATEWAY } from "../../core/judge.js";
import { GROUPS, GUARDRAILS, iamArn, POLICIES, ROLES, SINGLETON, USERS } from "../../identity/records.js";
import type { Action } from "../../policy/index.js";
import type { Config, Kind } from "../../store/config.js";
import { stageGroup, stageGroupDeletion } from "../iam/groups.js";
import { policyResource, stageGuardrails, stagePolicy, stagePolicyDeletion } from "../iam/policies.js";
import { principalResource } from "../iam/principals.js";
import { stageRole, stageRoleDeletion } from "../iam/roles.js";
import { stageUser, stageUserDeletion } from "../iam/users.js";
import { stageTemplate, stageTemplateDeletion, TEMPLATES } from "../templates/templates.js";

type KindName = Output<(typeof planEndpoints)["planConfiguration"]>["changes"][number]["kind"];

/** How a plan reads and writes one kind of entry. Writing is left to the kind's own stage function. */
export interface Managed<Spec> {
  name: KindName;
  readAccess(config: Config, name: string): Access;
  /** The entry as a file would state it; undefined if there is none. */
  current(config: Config, name: string): Spec | undefined;
  put(call: Call, edit: ConfigEdit, name: string, spec: Spec): unknown;
}

export interface Prunable<Spec> extends Managed<Spec> {
  kind: Kind<unknown>;
  listAction: Action;
  remove(call: Call, edit: ConfigEdit, input: { name: string }): unknown;
}

export const MANAGED: { [Name in Section]: Prunable<z.output<(typeof ENTRY_SCHEMAS)[Name]>> } = {
  policies: {
    name: "policy",
    kind: POLICIES,
    listAction: "pki:ListPolicies",
    readAccess: (config, name) => ({ action: "pki:GetPolicy", resource: policyResource(config, name) }),
    current: (config, name) =>
      config.get(POLICIES, name)?.body.document as Record<string, unknown> | undefined,
    put: (call, edit, name, document) => stagePolicy(call, edit, { name, document }),
    remove: stagePolicyDeletion,
  },
  templates: {
    name: "template",
    kind: TEMPLATES,
    listAction: "pki:ListTemplates",
    readAccess: (_, name) => ({
      action: "pki:GetTemplate",
      resource: { arn: `arn:aws:acm-pca:::template/${name}` },
    }),
    current: (config, name) => config.get(TEMPLATES, name)?.body.definition,
    put: (call, edit, name, definition) => stageTemplate(call, edit, { ...definition, name }),
    remove: stageTemplateDeletion,
  },
  groups: {
    name: "group",
    kind: GROUPS,
    listAction: "pki:ListGroups",
    readAccess: (config, name) => ({
      action: "pki:GetGroup",
      resource: { arn: iamArn(config, "group", name) },
    }),
    current: (config, name) => config.get(GROUPS, name)?.body,
    put: (call, edit, name, group) => stageGroup(call, edit, { ...group, name }),
    remove: stageGroupDeletion,
  },
  users: {
    name: "user",
    kind: USERS,
    listAction: "pki:ListUsers",
    readAccess: (config, name) => ({
      action: "pki:GetUser",
      resource: principalResource(config, "user", name),
    }),
    current(config, name) {
      const user = config.get(USERS, name)?.body;
      return (
        user && { policies: user.policies, boundary: user.boundary, tags: user.tags, groups: user.groups }
      );
    },
    put: (call, edit, name, user) => stageUser(call, edit, { ...user, name }),
    remove: stageUserDeletion,
  },
  roles: {
    name: "role",
    kind: ROLES,
    listAction: "pki:ListRoles",
    readAccess: (config, name) => ({
      action: "pki:GetRole",
      resource: principalResource(config, "role", name),
    }),
    current(config, name) {
      const role = config.get(ROLES, name)?.body;
      if (!role) return undefined;
      const { trustPolicy, policies, boundary, tags, maxSessionSeconds } = role;
      return {
        trustPolicy: trustPolicy as Record<string, unknown>,
        policies,
        boundary,
        tags,
        maxSessionSeconds,
      };
    },
    put: (call, edit, name, role) => stageRole(call, edit, { ...role, name }),
    remove: stageRoleDeletion,
  },
};

export const MANAGED_GUARDRAILS: Managed<z.output<typeof guardrailsFileSchema>> = {
  name: "guardrails",
  readAccess: () => ({ action: "pki:GetSettings", resource: WHOLE_GATEWAY }),
  current: (config) => config.get(GUARDRAILS, SINGLETON)?.body ?? { policies: [] },
  put: (call, edit, _, guardrails) => stageGuardrails(call, edit, guardrails),
};
