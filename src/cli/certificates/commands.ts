import type { Buffer } from "node:buffer";
import { type Command, Option } from "commander";
import type { CertgateClient } from "../../client/index.js";
import { badInput, GatewayError } from "../../common/errors.js";
import { HOLD } from "../../common/revocation-reasons.js";
import { describeWithTemplate } from "../../templates/describe-certificate.js";
import { readAnyCertificate, type ShownCertificate } from "../../x509/any-certificate.js";
import { readAnyCsr, type ShownCsr } from "../../x509/any-csr.js";
import { findCertificates } from "../../x509/certificate.js";
import { toPem } from "../../x509/pem.js";
import { connect } from "../connect.js";
import { commandGroup, instant, readInputFile, wholeNumber } from "../input.js";
import { fields, print, remark, table } from "../output.js";
import { describeCertificateText, describeCsr, describeCsrText } from "./describe.js";
import { addExportOptions, type ExportFlags, exportCertificates } from "./export.js";
import { formatOf } from "./formats.js";

type Found = ShownCertificate & { der: Uint8Array };

async function readChain(bytes: Uint8Array, path: string): Promise<[Found, ...Found[]]> {
  const read = async (der: Buffer): Promise<Found> => ({ der, ...(await readAnyCertificate(der, path)) });
  const [first, ...others] = findCertificates(bytes, path);
  const chain: [Found, ...Found[]] = [await read(first)];
  for (const der of others) chain.push(await read(der));
  return chain;
}

async function inspect(path: string, options: { template?: string }, command: Command): Promise<void> {
  const bytes = await readInputFile(path);
  let certificates: [Found, ...Found[]];
  try {
    certificates = await readChain(bytes, path);
  } catch (notCertificate) {
    try {
      return print(command, describeCsr(readCsrInstead(bytes, path, notCertificate)), describeCsrText);
    } catch (notCsr) {
      if (await (await import("../cms/inspect.js")).printIfMessage(command, bytes)) return;
      throw notCsr;
    }
  }
  for (const [index, { flaw }] of certificates.entries()) {
    if (flaw) remark(`Warning: certgate can show certificate ${index + 1}, but not use it: ${flaw}`);
  }

  const [first, ...others] = certificates;
  const { template } = options;
  const described =
    template === undefined
      ? describeWithTemplate(first.content)
      : await (await connect(command)).inspectCertificate({
          certificate: toPem("CERTIFICATE", first.der),
          template,
        });
  const chain = others.map(({ content }) => describeWithTemplate(content));
  print(command, { ...described, ...(chain.length > 0 && { chain }) }, () =>
    [described, ...chain].map(describeCertificateText).join("\n\n"),
  );
}

function readCsrInstead(bytes: Uint8Array, path: string, notCertificate: unknown): ShownCsr {
  try {
    return readAnyCsr(bytes);
  } catch (error) {
    if (!(error instanceof GatewayError) || error.code === "csr_is_certificate") throw notCertificate;
    throw badInput(error.code, `${path} is neither a certificate nor a usable CSR. ${error.message}`);
  }
}

function statusText({
  status,
  revocationReason,
}: {
  status: string;
  revocationReason?: string | undefined;
}): string {
  return revocationReason === HOLD ? "on hold" : status;
}

async function list(
  options: NonNullable<Parameters<CertgateClient["listCertificates"]>[0]>,
  command: Command,
): Promise<void> {
  const page = await (await connect(command)).listCertificates(options);
  print(command, page, ({ items }) =>
    table(items, {
      SERIAL: (item) => item.id,
      NAME: (item) => item.names[0] ?? item.subject,
      STATUS: statusText,
      EXPIRES: (item) => item.notAfter,
      TEMPLATE: (item) => item.templateArn.split("template/")[1],
      CALLER: (item) => item.caller.split(":").at(-1),
    }),
  );
  if (page.nextCursor) remark(`There are more; continue with --cursor ${page.nextCursor}`);
}

async function get(
  serial: string,
  options: ExportFlags & { pem?: boolean; ca?: string },
  command: Command,
): Promise<void> {
  const found = await (await connect(command)).getCertificate({ serial, ca: options.ca, decode: true });
  const format = formatOf(options, options.out);
  if (format === "p12")
    throw badInput("invalid_request", "PKCS#12 holds the private key, which only `issue` and `renew` have");
  const chain = format === "der" ? "" : found.chain;
  if (await exportCertificates(command, found.certificate + chain, options)) return;
  print(command, found, () => {
    if (options.pem || !found.decoded) return (found.certificate + found.chain).trimEnd();
    const record = fields({
      Status: statusText(found),
      Revoked: found.revokedAt && `${found.revokedAt} (${found.revocationReason})`,
      "Issued to": found.caller,
      Template: found.templateArn,
      CA: found.caArn,
    });
    return `${record}\n\n${describeCertificateText(found.decoded)}`;
  });
}

export function addCertificateCommands(program: Command): void {
  program
    .command("inspect")
    .description("decode a certificate, chain or CSR, with its SDA and custom extensions")
    .argument("<file>", "PEM or DER, or - for standard input")
    .option("--template <name>", "ask the gateway to read custom extensions back to this template's values")
    .action(inspect);

  const cert = commandGroup(program, "cert", "find issued certificates");
  cert
    .command("list")
    .description("search certificates")
    .option("--name <name>", "a common, serial or alternative name; or its start and *")
    .option("--caller <name>", "a user's name, role/NAME or an ARN")
    .option("--template <name>", "without a version, any version")
    .option("--ca <arn>", "the issuing CA")
    .option("--batch-id <id>", "the batch it was issued in")
    .addOption(new Option("--status <status>").choices(["valid", "revoked", "expired"]))
    .option("--expires-before <time>", "a time, a date, or a span from now such as 30d", instant)
    .option("--expires-after <time>", "likewise", instant)
    .option("--limit <count>", "100 by default", wholeNumber)
    .option("--cursor <cursor>", "continue an earlier list")
    .action(list);
  addExportOptions(cert.command("get"), { offersTrustStore: false })
    .description("show a certificate and its status")
    .argument("<serial>")
    .option("--ca <arn>", "chooses among imported CAs that share the serial")
    .option("--pem", "print the certificate and its chain")
    .action(get);
}
