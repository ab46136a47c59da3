import { join } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { MAX_BATCH_ITEMS } from "../../api/batches.js";
import { type CertgateClient, createClient } from "../../client/index.js";
import { CIPHER_NAMES, type CipherName, type ReceiptOptions } from "../../cms/index.js";
import { badInput } from "../../common/errors.js";
import { SECOND } from "../../common/time.js";
import { readPoolFiles } from "../cms/files.js";
import { readOnlyIdentity } from "../cms/identity.js";
import { asSigner } from "../cms/sign.js";
import { connectionOptions } from "../connect.js";
import { Exit } from "../exit.js";
import { durationSeconds, keyValue, readInputFile, repeatable, validitySpan, wholeNumber } from "../input.js";
import { KEY_TYPES } from "../issuance/local-key.js";
import { print, remark } from "../output.js";
import { type ManifestOptions, readManifest, recipientPem } from "./csv-manifest.js";
import { addDeviceFormatOptions, type DeviceFormatFlags, deviceFormat } from "./device-format.js";
import { type Device, isFolder, readFolder } from "./devices.js";
import { Journal } from "./journal.js";
import { OutputFolder } from "./output-folder.js";
import type { SharedOptions } from "./plan.js";
import { describeSummary, REPORT_FILE, reportCsv, summarize } from "./report.js";
import { BatchRun } from "./run.js";
import { Tally } from "./tally.js";

interface Flags extends Omit<ManifestOptions, "generateKey">, DeviceFormatFlags {
  out: string;
  template?: string;
  ca?: string;
  validity?: string;
  value?: Record<string, string>;
  idValue?: string;
  generateKey?: keyof typeof KEY_TYPES;
  encryptTo?: string;
  cipher?: CipherName;
  trust?: string[];
  receiptKey?: string;
  receiptCert?: string[];
  passphraseFile?: string;
  lot?: string;
  chunkSize: number;
  timeout: number;
  retryFor: number;
}

async function readDevices(source: string, flags: Flags): Promise<Device[]> {
  const { idValue, cipher } = flags;
  const generateKey = flags.generateKey && { keySpec: KEY_TYPES[flags.generateKey], cipher };
  const fromFolder = await isFolder(source);
  if (fromFolder && generateKey)
    throw badInput("invalid_request", "--generate-key needs a list of device ids");
  const devices = fromFolder
    ? await readFolder(source)
    : await readManifest(source, { ...flags, generateKey });
  for (const device of devices) {
    if (idValue !== undefined && "item" in device)
      device.item.values = { ...device.item.values, [idValue]: device.id };
  }
  return devices;
}

async function sharedOptions({
  template,
  ca,
  validity,
  value: values,
  encryptTo: path,
}: Flags): Promise<SharedOptions> {
  const encryptTo = path === undefined ? undefined : recipientPem(await readInputFile(path), path);
  return { template, ca, validity, values, encryptTo, looseValueNames: true };
}

async function readStation({
  receiptKey,
  receiptCert,
  passphraseFile,
}: Flags): Promise<ReceiptOptions | undefined> {
  if (receiptKey === undefined) {
    if (receiptCert) throw badInput("invalid_request", "--receipt-cert needs --receipt-key");
    return undefined;
  }
  const identity = await readOnlyIdentity({ key: [receiptKey], cert: receiptCert, passphraseFile });
  return { ...asSigner(identity), certificates: identity.chain };
}

/** A link that has gone silent must fail, or it would never be tried again. */
async function clientWithTimeout(command: Command, seconds: number): Promise<CertgateClient> {
  const options = await connectionOptions(command);
  return createClient({
    ...options,
    fetch: (url, init) => options.fetch(url, { ...init, signal: AbortSignal.timeout(seconds * SECOND) }),
  });
}

async function send(source: string, flags: Flags, command: Command): Promise<void> {
  const devices = await readDevices(source, flags);
  const shared = await sharedOptions(flags);
  const settings = {
    client: await clientWithTimeout(command, flags.timeout),
    anchors: (await readPoolFiles(flags.trust)).certificates,
    station: await readStation(flags),
    patienceMs: flags.retryFor * SECOND,
    chunkSize: flags.chunkSize,
    lot: flags.lot,
  };
  const format = await deviceFormat(flags, devices, shared);
  const tally = new Tally(devices, shared);
  const journal = await Journal.open(flags.out);
  const folder = new OutputFolder(flags.out, format);
  const run = new BatchRun({ ...settings, shared, tally, journal, folder });
  try {
    await run.complete(devices.length);
  } finally {
    folder.write(REPORT_FILE, reportCsv(tally.results()));
    await journal.close();
  }

  if (run.replayed > 0) {
    remark(
      `${run.replayed} certificates are from an earlier run of the same input; for new ones, use another --out and --lot`,
    );
  }
  if (run.receiptRefusal)
    remark(`A receipt was refused, so no more were sent: ${run.receiptRefusal.message}`);
  const summary = summarize(tally.results(), join(flags.out, REPORT_FILE));
  if (run.isOverQuota) process.exitCode = Exit.tryAgain;
  else if (summary.problems.length > 0 || run.receiptRefusal) process.exitCode = Exit.failed;
  print(command, { ...summary, receiptRefusal: run.receiptRefusal?.problem }, describeSummary);
}

function chunkSize(text: string): number {
  const size = wholeNumber(text);
  if (size < 1 || size > MAX_BATCH_ITEMS)
    throw new InvalidArgumentError(`It must be from 1 to ${MAX_BATCH_ITEMS}.`);
  return size;
}

function durationOption(flags: string, description: string, preset: string): Option {
  return new Option(flags, description).argParser(durationSeconds).default(durationSeconds(preset), preset);
}

export function addSend(group: Command): void {
  const command = group
    .command("send", { isDefault: true })
    .description("certify a folder of CSRs or a list of devices; run it again to resume (the default)")
    .argument(
      "<source>",
      "a folder of CSR files, or a CSV or .xlsx file with the columns id, csr and any placeholders",
    )
    .option("--out <folder>", "for the certificates, the report and the run's journal", "certificates")
    .option("--template <name>", "a name or ARN; EndEntityCertificate by default")
    .option("--ca <arn>", "the issuing CA, if not the default one")
    .option("--validity <span>", "such as 90d or 40y", validitySpan)
    .option("--value <name=value>", "a placeholder's value for every device (repeatable)", keyValue)
    .option("--id-value <placeholder>", "fill this placeholder with each device's id")
    .option("--id-column <heading>", 'the column of device ids, if it is not "id" or "device id"')
    .option("--ignore-column <heading>", "a column that is no placeholder (repeatable)", repeatable)
    .option(
      "--hex-column <heading>",
      "a column of hex, such as MACs, for an OCTET STRING (repeatable)",
      repeatable,
    )
    .option("--accept <text>", "an id or value that looks wrong, but is meant (repeatable)", repeatable)
    .option("--accept-column <heading>", "the same for every cell of a column (repeatable)", repeatable)
    .option("--sheet <name>", "the workbook's sheet, if several hold a list")
    .option("--encoding <name>", "the CSV file's code page, such as windows-1252, if it is not Unicode")
    .addOption(
      new Option("--generate-key <type>", "have the gateway make the key for each row without a CSR").choices(
        Object.keys(KEY_TYPES),
      ),
    )
    .option(
      "--encrypt-to <file>",
      "the certificate to encrypt those keys to, unless the row has an encryptTo",
    )
    .addOption(new Option("--cipher <name>", "for those keys; aes-256-gcm by default").choices(CIPHER_NAMES))
    .option(
      "--trust <file>",
      "the CA that manifests must come from; else the reply's own root (repeatable)",
      repeatable,
    )
    .option("--receipt-key <file>", "send receipts, signed with this key, or .p12 file, of the station's")
    .option("--receipt-cert <file>", "that key's certificate (repeatable)", repeatable)
    .option(
      "--passphrase-file <file>",
      "holds the passphrase of the station's key; else CERTGATE_KEY_PASSPHRASE does",
    )
    .option(
      "--lot <name>",
      "tells this run from an earlier one of the same input, which is otherwise not issued again",
    )
    .option("--chunk-size <count>", "devices in one request", chunkSize, 100)
    .addOption(durationOption("--timeout <span>", "for one request", "2m"))
    .addOption(durationOption("--retry-for <span>", "how long to go on trying a request", "10m"));
  addDeviceFormatOptions(command).action(send);
}
