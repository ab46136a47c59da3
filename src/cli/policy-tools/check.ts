import type { Command } from "commander";
import { nameSchema } from "../../api/shared.js";
import { type CertgateClient, CertgateError } from "../../client/index.js";
import { badInput, GatewayError } from "../../common/errors.js";
import type { Finding, PolicyKind } from "../../policy/index.js";
import { compileTemplate, type Template } from "../../templates/index.js";
import { connect } from "../connect.js";
import { Exit } from "../exit.js";
import { readJsonFile } from "../input.js";
import { print, printable, remark } from "../output.js";
import { readPolicyText } from "../policy-file.js";
import { checkOffline, checkOnGateway, findingLines } from "./findings.js";
import { aboutFile, entryName, isFolder, scanFolder } from "./folder.js";
import { readStoredPolicies, type Unread } from "./stored.js";
import { counted } from "./text.js";

export interface CheckFlags {
  name?: string;
  kind?: PolicyKind;
  offline?: boolean;
  strict?: boolean;
  stored?: boolean;
}

interface Checked {
  items: { file: string; findings: Finding[] }[];
  /** What is stored and could not be read. */
  unread?: Unread[];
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

async function checkFiles(paths: readonly string[], flags: CheckFlags, command: Command): Promise<Checked> {
  const { files, templates } = await gather(paths);
  const client = flags.offline ? undefined : await gatewayIfAny(command);
  const items: Checked["items"] = [];
  for (const file of files) {
    const name = flags.name ?? (file === "-" ? undefined : nameSchema.safeParse(entryName(file)).data);
    const policy = { text: await readPolicyText(file), name, kind: flags.kind };
    const findings = client
      ? await checkOnGateway(client, policy).catch(adviseOffline)
      : checkOffline(policy, templates);
    items.push({ file, findings });
  }
  return { items };
}

async function checkStored(client: CertgateClient): Promise<Checked> {
  const { policies, unread } = await readStoredPolicies(client);
  const items: Checked["items"] = [];
  for (const { place, ...policy } of policies) {
    // The gateway stores larger policies than it takes as text.
    const findings = await checkOnGateway(client, policy).catch((error: unknown) => {
      if (!(error instanceof CertgateError && [400, 413].includes(error.status))) throw error;
      remark(`Checked ${place} against built-in templates only: it is too long to send`);
      return checkOffline(policy);
    });
    items.push({ file: place, findings });
  }
  return { items, unread };
}

export async function checkPolicies(paths: string[], flags: CheckFlags, command: Command): Promise<void> {
  if (paths.length > 0 === (flags.stored === true)) {
    throw badInput("invalid_request", "Give either files and folders, or --stored");
  }
  const checked = flags.stored
    ? await checkStored(await connect(command))
    : await checkFiles(paths, flags, command);
  const { items, unread = [] } = checked;

  const all = items.flatMap(({ findings }) => findings);
  const errors = all.filter(({ severity }) => severity === "error").length;
  const warnings = all.length - errors;
  // Having read nothing at all must not pass for a clean result.
  const isIncomplete = unread.length > 0 && (flags.strict || items.length === 0);
  if (errors > 0 || (flags.strict && warnings > 0) || isIncomplete) process.exitCode = Exit.failed;

  const total = counted(items.length, flags.stored ? "document" : "file");
  const gaps = unread.length > 0 ? `, ${unread.length} not read` : "";
  print(command, { errors, warnings, ...checked }, () =>
    [
      ...items.flatMap(({ file, findings }) => findingLines(file, findings)),
      ...unread.map(({ place, reason }) => `${place}: not read: ${reason}`),
      `${total}: ${counted(errors, "error")}, ${counted(warnings, "warning")}${gaps}`,
    ]
      .map(printable)
      .join("\n"),
  );
}
