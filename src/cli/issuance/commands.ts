import type { Command } from "commander";
import type { CertgateClient, DryRun, IssuedCertificate } from "../../client/index.js";
import { describeCertificateText } from "../certificates/describe.js";
import { addFormatOptions, type FormatFlags } from "../certificates/formats.js";
import { connect } from "../connect.js";
import { Exit } from "../exit.js";
import { instant, keyValue, readJsonFile, validitySpan } from "../input.js";
import { fields, print, printable, remark } from "../output.js";
import { COPY_CN_HELP, csrAndNames } from "./given-csr.js";
import { IssuedFiles } from "./issued-files.js";
import { addNameOptions, firstName, type NameOptions } from "./local-key.js";

interface IssueOptions extends NameOptions, FormatFlags {
  csr?: string;
  copyCn?: boolean;
  template?: string;
  ca?: string;
  validity?: string;
  notBefore?: string;
  notAfter?: string;
  value?: Record<string, string>;
  values?: string;
  sda?: string;
  apiPassthrough?: string;
  idempotencyToken?: string;
  dryRun?: boolean;
  out?: string;
  force?: boolean;
}

type Request = Omit<Parameters<CertgateClient["issueCertificate"]>[0], "dryRun">;

async function buildRequest(csr: string, options: IssueOptions): Promise<Request> {
  const json = (path: string | undefined): Promise<Record<string, unknown>> | undefined =>
    path === undefined ? undefined : readJsonFile(path);
  const { template, ca, validity, notBefore, notAfter, idempotencyToken } = options;
  return {
    ...{ csr, template, ca, validity, notBefore, notAfter, idempotencyToken },
    values:
      options.values || options.value ? { ...(await json(options.values)), ...options.value } : undefined,
    subjectDirectoryAttributes: await json(options.sda),
    apiPassthrough: await json(options.apiPassthrough),
  };
}

function describeDryRun({ explanation, draft, warnings }: DryRun): string {
  const notes = warnings.map((warning) => `Warning: ${warning}`);
  return [...[explanation, ...notes].map(printable), "", describeCertificateText(draft)].join("\n");
}

async function issue(csrPath: string | undefined, options: IssueOptions, command: Command): Promise<void> {
  const { csr, key, altNames } = await csrAndNames(csrPath ?? options.csr, options);
  const request = { ...(await buildRequest(csr, options)), altNames, copyCommonName: options.copyCn };
  const client = await connect(command);
  if (options.dryRun) {
    const result = await client.issueCertificate({ ...request, dryRun: true });
    if (result.decision !== "allowed") process.exitCode = Exit.denied;
    return print(command, result, describeDryRun);
  }

  const stem = options.out ?? (key && firstName(options))?.replace(/[^\w.-]+/g, "_").replace(/^[.-]+/, "_");
  const output = await IssuedFiles.plan(stem, key, options);
  const obtain = async (): Promise<IssuedCertificate> => {
    const issued = await client.issueCertificate(request);
    for (const warning of issued.warnings) remark(`Warning: ${warning}`);
    return issued;
  };
  if (!output)
    return print(command, await obtain(), ({ certificate, chain }) => (certificate + chain).trimEnd());

  const issued = await output.fill(obtain);
  const files = output.paths;
  print(command, { ...issued, files }, () =>
    fields({
      Serial: issued.serial,
      Expires: issued.notAfter,
      Certificate: files.certificate,
      Chain: files.chain,
      "Private key": files.key,
    }),
  );
}

const EXAMPLES = `
Examples:
  certgate issue --cn api.example.com --dns api.example.com
  certgate issue device.csr --template EndEntityClientAuthCertificate --validity 40y > device.pem
  certgate issue --dns app.example.com --out app.p12 --passphrase-file passphrase.txt
  certgate issue device.csr --dry-run
  certgate issue printer.csr --copy-cn --dns printer.example.com --ip 192.0.2.7 --out printer`;

export function addIssueCommands(program: Command): void {
  const command = program
    .command("issue")
    .description("get a certificate for a CSR, or for a key made here")
    .argument("[csr]", "a CSR file, or - for standard input")
    .option("--csr <file>", "the same as the argument");
  addNameOptions(command)
    .option("--copy-cn", COPY_CN_HELP)
    .option("--template <name>", "a name or ARN; EndEntityCertificate by default")
    .option("--ca <arn>", "the issuing CA, if not the default one")
    .option("--validity <span>", "such as 12h, 90d or 40y; 30d by default", validitySpan)
    .option("--not-before <time>", "an RFC 3339 time or a date", instant)
    .option("--not-after <time>", "instead of --validity", instant)
    .option("--value <name=value>", "a value for one of the template's placeholders (repeatable)", keyValue)
    .option("--values <file>", "the same, as a JSON object")
    .option("--sda <file>", "Subject Directory Attributes, as JSON")
    .option("--api-passthrough <file>", "AWS's ApiPassthrough, as JSON")
    .option("--idempotency-token <token>", "makes it safe to send the same request again")
    .option("--dry-run", "show the decision and the draft, and sign nothing")
    .option(
      "--out <name>",
      "write NAME.crt, NAME.chain.pem and NAME.key; or NAME.p12, .der or .p7b. Without it a CSR's result is printed",
    )
    .option("--force", "replace an existing key file")
    .addHelpText("after", EXAMPLES);
  addFormatOptions(command).action(issue);
}
