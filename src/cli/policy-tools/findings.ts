import type { Command } from "commander";
import { nameSchema } from "../../api/shared.js";
import { templateFacts } from "../../authority/policy-tools/template-facts.js";
import { type CertgateClient, CertgateError } from "../../client/index.js";
import { badInput, GatewayError } from "../../common/errors.js";
import { checkPolicy, type Finding, type PolicyKind } from "../../policy/index.js";
import { BUILT_IN_TEMPLATES, compileTemplate, type Template } from "../../templates/index.js";
import { connect } from "../connect.js";
import { Exit } from "../exit.js";
import { readJsonFile, readTextFile } from "../input.js";
import { print, printable, remark } from "../output.js";
import { aboutFile, entryName, isFolder, scanFolder } from "./folder.js";
import { counted } from "./text.js";

export interface PolicyText {
  text: string;
  name: string | undefined;
  kind?: PolicyKind | undefined;
}

/** In the form that compilers use, so that editors and CI can link to the place. */
export function findingLines(file: string, findings: readonly Finding[]): string[] {
  return findings.flatMap(({ position: { line, column }, severity, message, code, fix }) => [
    `${file}:${line}:${column}: ${severity}: ${message} [${code}]`,
    `  ${fix}`,
  ]);
}

export function checkOffline({ text, ...options }: PolicyText, custom: readonly Template[] = []): Finding[] {
  const templates = [...BUILT_IN_TEMPLATES.values(), ...custom].map(templateFacts);
  return checkPolicy(text, { ...options, templates });
}

/** With the gateway's templates, or with the built-in ones for a caller who may not list them. */
export async function checkOnGateway(client: CertgateClient, policy: PolicyText): Promise<Finding[]> {
  try {
    return (await client.checkPolicy(policy)).findings;
  } catch (error) {
    if (!(error instanceof CertgateError && error.status === 403)) throw error;
    remark("Checked against built-in templates only: you lack pki:ListTemplates");
    return checkOffline(policy);
  }
}

export interface CheckFlags {
  name?: string;
  kind?: PolicyKind;
  offline?: boolean;
  strict?: boolean;
}

async function gather(paths: readonly string[]): Promise<{ files: string[]; templates: Template[] }> {
  const files: string[] = [];
  const templates: Template[] = [];
  for (const path of paths) {
    if (!(await isFolder(path))) {
      files.push(path);
      continue;
    }
    const { entries } = await scanFolder(path);
    if (entries.policies.length === 0) throw badInput("folder_invalid", `${path} holds no policy`);
    files.push(...entries.policies.map((entry) => entry.path));
    for (const entry of entries.templates) {
      const definition = await readJsonFile(entry.path);
      templates.push(aboutFile(entry.path, () => compileTemplate(entry.name, 1, definition)));
    }
  }
  return { files, templates };
}

async function gatewayIfAny(command: Command): Promise<CertgateClient | undefined> {
  try {
    return await connect(command);
  } catch (error) {
    if (!(error instanceof GatewayError && error.code === "gateway_unknown")) throw error;
    remark("No gateway is set, so its custom templates are not considered");
    return undefined;
  }
}

function adviseOffline(error: unknown): never {
  if (!(error instanceof CertgateError && error.code === "unreachable")) throw error;
  throw new CertgateError({
    ...error.problem,
    detail: `${error.message}. To check without it, add --offline`,
  });
}

export async function checkFiles(paths: string[], flags: CheckFlags, command: Command): Promise<void> {
  const { files, templates } = await gather(paths);
  const client = flags.offline ? undefined : await gatewayIfAny(command);
  const items: { file: string; findings: Finding[] }[] = [];
  for (const file of files) {
    const name = flags.name ?? (file === "-" ? undefined : nameSchema.safeParse(entryName(file)).data);
    const policy = { text: await readTextFile(file), name, kind: flags.kind };
    const findings = client
      ? await checkOnGateway(client, policy).catch(adviseOffline)
      : checkOffline(policy, templates);
    items.push({ file, findings });
  }

  const all = items.flatMap(({ findings }) => findings);
  const errors = all.filter(({ severity }) => severity === "error").length;
  const warnings = all.length - errors;
  if (errors > 0 || (flags.strict && warnings > 0)) process.exitCode = Exit.failed;
  const summary = `${counted(files.length, "file")}: ${counted(errors, "error")}, ${counted(warnings, "warning")}`;
  print(command, { errors, warnings, items }, () =>
    [...items.flatMap(({ file, findings }) => findingLines(file, findings)), summary]
      .map(printable)
      .join("\n"),
  );
}
