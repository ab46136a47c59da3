import type { AssertionResult } from "../../api/policy-tools/reach.js";
import { proveAssertions } from "../../authority/policy-tools/proofs/assertions.js";
import { badInput, quote } from "../../common/errors.js";
import { formatTime } from "../../common/time.js";
import { ConfigEdit } from "../../core/edit.js";
import { GATEWAY, GROUPS, GUARDRAILS, POLICIES, ROLES, SINGLETON, USERS } from "../../identity/records.js";
import { compilePolicy } from "../../policy/index.js";
import { finish } from "../../policy/proof/index.js";
import { Config } from "../../store/config.js";
import { BUILT_IN_TEMPLATES, compileTemplate } from "../../templates/index.js";
import { type ConfigFolder, type DesiredState, readAssertions, readDesiredState } from "./folder.js";

/** A proof that left out a policy, or the principals, would hold for the wrong reason. */
function requireWhole({ policies, groups, users, roles, guardrails }: DesiredState, path: string): void {
  const refuse = (problem: string): never => {
    throw badInput(
      "folder_invalid",
      `${path} cannot be proved without a gateway: ${problem}. Use certgate plan`,
    );
  };
  const principals = [...Object.values(users), ...Object.values(roles)];
  if (principals.length === 0) refuse("the folder has nothing in users/ or roles/");
  const named = [
    ...[...principals, ...Object.values(groups), guardrails].flatMap((entry) => entry?.policies ?? []),
    ...principals.flatMap(({ boundary }) => boundary ?? []),
  ];
  const policy = named.find((name) => !Object.hasOwn(policies, name));
  if (policy !== undefined) refuse(`the folder lacks the policy ${quote(policy)}`);
  const group = Object.values(users)
    .flatMap((user) => user.groups)
    .find((name) => !Object.hasOwn(groups, name));
  if (group !== undefined) refuse(`the folder lacks the group ${quote(group)}`);
}

function configOf(state: DesiredState, { account, region }: { account: string; region: string }): Config {
  const edit = new ConfigEdit(Config.EMPTY, { savedBy: "", savedAt: new Date() });
  edit.put(GATEWAY, SINGLETON, { account, region, defaultCaId: "" });
  if (state.guardrails) edit.put(GUARDRAILS, SINGLETON, state.guardrails);
  for (const [name, document] of Object.entries(state.policies)) {
    compilePolicy(document, { name, strict: true });
    edit.put(POLICIES, name, { document });
  }
  for (const [name, group] of Object.entries(state.groups)) edit.put(GROUPS, name, group);
  for (const [name, user] of Object.entries(state.users)) edit.put(USERS, name, { ...user, id: name });
  for (const [name, role] of Object.entries(state.roles)) edit.put(ROLES, name, { ...role, id: name });
  return edit.config;
}

/** Of the folder's own users and roles, on any CA that has no policy. The account is the first that the folder names. */
export async function proveFolder(folder: ConfigFolder): Promise<AssertionResult[]> {
  const assertions = await readAssertions(folder);
  if (assertions.length === 0) return [];
  const state = await readDesiredState(folder);
  requireWhole(state, folder.assertions as string);

  const text = JSON.stringify(state);
  const account = /arn:aws:[\w-]+:[\w*-]*:(\d{12}):/.exec(text)?.[1] ?? "000000000000";
  const region = /arn:aws:(?:acm-pca|pki):([a-z0-9-]+):/.exec(text)?.[1] ?? "us-east-1";
  const custom = Object.entries(state.templates).map(([name, definition]) =>
    compileTemplate(name, 1, definition),
  );
  const now = new Date();
  const estate = {
    config: configOf(state, { account, region }),
    now,
    cas: [undefined],
    templates: [...BUILT_IN_TEMPLATES.values(), ...custom],
    originKeys: { "aws:CurrentTime": formatTime(now), "aws:RequestedRegion": region, "pki:Protocol": "rest" },
    accepts: () => true,
  };
  return finish(proveAssertions(estate, assertions));
}
