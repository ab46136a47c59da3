import { type Command, Option } from "commander";
import type { Output, Params } from "../../api/endpoint.js";
import type { policyToolEndpoints } from "../../api/policy-tools/index.js";
import { badInput } from "../../common/errors.js";
import { describeCertificateText } from "../certificates/describe.js";
import { connect } from "../connect.js";
import { Exit } from "../exit.js";
import { instant, keyValue, readJsonFile, repeatable, validitySpan, wholeNumber } from "../input.js";
import { COPY_CN_HELP, csrAndNames } from "../issuance/given-csr.js";
import { addNameOptions, type NameOptions } from "../issuance/local-key.js";
import { print, table } from "../output.js";
import { readPolicyFile, readPolicyText } from "../policy-file.js";
import { asPrincipal, newAccessLines, shortArn } from "./proof-text.js";
import { counted, printableLines } from "./text.js";

type Api = typeof policyToolEndpoints;
type Preview = Output<Api["previewPolicy"]>;
type AccessTable = Output<Api["getAccessTable"]>;

function describeChanges(title: string, listed: Preview["newlyDenied"], total: number): string[] {
  const shown = listed.flatMap(({ at, caller, action, resource, names, after }) => [
    `  ${at}  ${shortArn(caller)}  ${action}  ${names.join(", ") || shortArn(resource)}`,
    `    ${after.explanation}`,
  ]);
  const rest = listed.length > 0 && total > listed.length ? [`  and ${total - listed.length} more`] : [];
  return [`${title}: ${total}`, ...shown, ...rest];
}

function describePreview(preview: Preview): string {
  const { examined, oldestExamined, skipped, callers, refusal } = preview;
  const lines = [
    `Examined ${counted(examined, "request")}${oldestExamined ? ` since ${oldestExamined}` : ""}`,
    examined === 0 && "Nobody whom this policy binds has made a request; for a new policy, try --attach-to",
    !preview.complete && "Older requests were left out; raise --max-requests, or go on with --until",
    skipped > 0 && `Skipped ${counted(skipped, "request")} of callers that no longer exist`,
    ...describeChanges("Newly denied", preview.newlyDenied, preview.newlyDeniedTotal),
    ...describeChanges("Newly allowed", preview.newlyAllowed, preview.newlyAllowedTotal),
    preview.withheld && "The requests are not listed: you lack pki:ListAuditEvents",
    callers.length > 1 &&
      table(callers, {
        CALLER: ({ caller }) => shortArn(caller),
        "NEWLY DENIED": ({ newlyDenied }) => newlyDenied,
        "NEWLY ALLOWED": ({ newlyAllowed }) => newlyAllowed,
      }),
    ...newAccessLines(preview.newAccess),
    refusal && `Saving would be refused: ${refusal.detail}`,
  ];
  return printableLines(lines.filter(Boolean).join("\n"));
}

type PreviewFlags = Omit<Params<Api["previewPolicy"]>, "name" | "document"> & { failOnChange?: boolean };

async function preview(name: string, file: string, flags: PreviewFlags, command: Command): Promise<void> {
  const { failOnChange, ...options } = flags;
  const document = await readPolicyFile(file);
  const result = await (await connect(command)).previewPolicy({ name, document, ...options });
  const changes = result.newlyDeniedTotal + result.newlyAllowedTotal;
  if (result.refusal || (failOnChange && changes > 0)) process.exitCode = Exit.failed;
  print(command, result, describePreview);
}

type Simulation = Params<Api["simulateIssuance"]>;

interface SimulateFlags
  extends NameOptions,
    Pick<Simulation, "template" | "ca" | "validity" | "sourceIp" | "protocol" | "sessionName"> {
  request?: string;
  value?: Record<string, string>;
  sessionTag?: Record<string, string>;
  policy?: string;
  policyName?: string;
  attach?: boolean;
  copyCn?: boolean;
}

async function proposalFrom({
  policy,
  policyName,
  attach,
}: SimulateFlags): Promise<Simulation["proposedPolicy"]> {
  if (policy !== undefined) {
    const { entryName } = await import("./folder.js");
    return { name: policyName ?? entryName(policy), text: await readPolicyText(policy), attach };
  }
  if (policyName !== undefined || attach)
    throw badInput("invalid_request", "--policy-name and --attach go with --policy");
  return undefined;
}

async function simulate(
  principal: string,
  csr: string | undefined,
  flags: SimulateFlags,
  command: Command,
): Promise<void> {
  const { template, ca, validity, sourceIp, protocol, sessionName, sessionTag, value } = flags;
  const request = await csrAndNames(csr, flags);
  const given = {
    altNames: request.altNames,
    copyCommonName: flags.copyCn,
    template,
    ca,
    validity,
    sourceIp,
    protocol,
    sessionName,
    sessionTags: sessionTag,
    values: value,
  };
  const result = await (await connect(command)).simulateIssuance({
    ...(flags.request !== undefined && (await readJsonFile(flags.request))),
    ...Object.fromEntries(Object.entries(given).filter(([, member]) => member !== undefined)),
    principal: asPrincipal(principal),
    csr: request.csr,
    proposedPolicy: await proposalFrom(flags),
  });
  if (result.refusal) process.exitCode = Exit.failed;
  if (result.decision !== "allowed") process.exitCode = Exit.denied;
  const notes = [
    result.explanation,
    ...(result.refusal ? [`But the CA would refuse: ${result.refusal.detail}`] : []),
    ...result.warnings.map((warning) => `Warning: ${warning}`),
  ];
  print(
    command,
    result,
    () => `${printableLines(notes.join("\n"))}\n\n${describeCertificateText(result.draft)}`,
  );
}

interface AccessFlags {
  ca?: string;
  principal?: string;
  template?: string;
  all?: boolean;
}

function describeAccess({ templates, items }: AccessTable, showsDenied: boolean): string {
  const rows = items.flatMap(({ principal, access }) => {
    if (templates.length > 1 && new Set(access).size === 1)
      return [{ principal, template: "(all)", access: access[0] }];
    const cells = templates.map(({ name, version }, index) => ({
      principal,
      template: `${name}/V${version}`,
      access: access[index],
    }));
    return cells.filter((cell) => showsDenied || cell.access !== "denied");
  });
  return table(rows, {
    PRINCIPAL: (row) => row.principal,
    TEMPLATE: (row) => row.template,
    ACCESS: (row) => row.access,
  });
}

async function access({ all, ca, template, principal }: AccessFlags, command: Command): Promise<void> {
  const client = await connect(command);
  const query = { ca, template, principal: principal && asPrincipal(principal) };
  const { nextCursor, ...whole } = await client.getAccessTable(query);
  for (let cursor = nextCursor; cursor !== undefined; ) {
    const page = await client.getAccessTable({ ...query, cursor });
    // By ARN, since a template may have been saved between two pages.
    const places = whole.templates.map(({ arn }) => page.templates.findIndex((column) => column.arn === arn));
    for (const row of page.items)
      whole.items.push({ ...row, access: places.map((place) => row.access[place] ?? "denied") });
    cursor = page.nextCursor;
  }
  print(command, whole, () => describeAccess(whole, all === true || template !== undefined));
}

export function addTrialCommands(policy: Command): void {
  policy
    .command("preview")
    .description("replay recorded requests against a proposed document, and save nothing")
    .argument("<name>")
    .argument("<file>", "the proposed document, or - for standard input")
    .option(
      "--attach-to <holder>",
      "as if attached to user/, group/, role/ or network/NAME, or guardrails (repeatable)",
      repeatable,
    )
    .option("--since <time>", "a time, a date, or such as -30d", instant)
    .option("--until <time>", "the same", instant)
    .option("--limit <number>", "how many requests to list each way", wholeNumber, 20)
    .option("--max-requests <number>", "examine the newest so many; 100000 by default", wholeNumber)
    .option("--fail-on-change", "exit with 1 if any outcome would change")
    .action(preview);

  const simulation = policy
    .command("simulate")
    .description("see what a user or role would get for a request, and sign nothing")
    .argument("<principal>", "a user's name, or role/NAME")
    .argument("[csr]", "a CSR file, or - for standard input");
  addNameOptions(simulation)
    .option("--copy-cn", COPY_CN_HELP)
    .option("--template <name>", "as for certgate issue")
    .option("--ca <arn>", "as for certgate issue")
    .option("--validity <span>", "as for certgate issue", validitySpan)
    .option("--value <name=value>", "as for certgate issue", keyValue)
    .option("--request <file>", "further members of the request, such as apiPassthrough, as JSON")
    .option("--source-ip <address>", "where the request would come from")
    .addOption(
      new Option("--protocol <name>", "how it would arrive").choices([
        "rest",
        "aws",
        "est",
        "batch",
        "console",
      ]),
    )
    .option("--session-name <name>", "for a role")
    .option("--session-tag <name=value>", "for a role (repeatable)", keyValue)
    .option("--policy <file>", "judge as if this document had been saved")
    .option("--policy-name <name>", "under this name, if not the file's")
    .option("--attach", "and as if it were attached to the principal")
    .action(simulate);

  policy
    .command("access")
    .description("show which users and roles may issue from which templates")
    .option("--ca <arn>", "if not the default CA")
    .option("--principal <name>", "only this user, or role/NAME")
    .option("--template <name>", "only this template")
    .option("--all", "also list what is denied")
    .action(access);
}
