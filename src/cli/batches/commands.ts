import type { Command } from "commander";
import type { BatchSummary } from "../../api/batches.js";
import { verifyBatchManifest } from "../../cms/batch-manifest.js";
import { notFound } from "../../common/errors.js";
import { fileAsText } from "../../common/text.js";
import { writeFileAtomically } from "../../runtime/files.js";
import { readMessageFile, readPoolFiles } from "../cms/files.js";
import { connect } from "../connect.js";
import { commandGroup, instant, repeatable, wholeNumber } from "../input.js";
import { fields, print, remark, table } from "../output.js";
import { addSend } from "./send.js";

function describeBatch(batch: BatchSummary): string {
  return fields({
    Batch: batch.id,
    "Sent by": batch.caller,
    Sent: batch.createdAt,
    CA: batch.caArn,
    Template: batch.template,
    Issued: `${batch.issuedCount} of ${batch.itemCount}`,
    Receipt: batch.acknowledgedAt ?? "none",
  });
}

interface ListFlags {
  caller?: string;
  unacknowledged?: boolean;
  limit: number;
  cursor?: string;
}

async function list({ caller, unacknowledged, limit, cursor }: ListFlags, command: Command): Promise<void> {
  const acknowledged = unacknowledged ? false : undefined;
  const page = await (await connect(command)).listBatches({ caller, acknowledged, limit, cursor });
  print(command, page, ({ items }) =>
    table(items, {
      BATCH: (batch) => batch.id,
      SENT: (batch) => batch.createdAt,
      BY: (batch) => batch.caller.replace(/^.*:/, ""),
      ISSUED: (batch) => batch.issuedCount,
      FAILED: (batch) => batch.failedCount,
      RECEIPT: (batch) => batch.acknowledgedAt,
    }),
  );
  if (page.nextCursor) remark(`There are more; add --cursor ${page.nextCursor}`);
}

async function get(
  id: string,
  files: { manifest?: string; receipt?: string },
  command: Command,
): Promise<void> {
  const batch = await (await connect(command)).getBatch({ id });
  for (const kind of ["manifest", "receipt"] as const) {
    const [path, content] = [files[kind], batch[kind]];
    if (path === undefined) continue;
    if (content === undefined) throw notFound(`${kind}_not_found`, `The batch has no ${kind}`);
    await writeFileAtomically(path, content);
  }
  const items = table(batch.items, {
    DEVICE: (item) => item.id,
    "SERIAL OR ERROR": (item) => ("error" in item ? item.error.detail : item.serial),
  });
  print(command, batch, () => `${describeBatch(batch)}\n\n${items}`);
}

async function verify(
  path: string,
  flags: { trust: string[]; at?: string },
  command: Command,
): Promise<void> {
  const { manifest } = await verifyBatchManifest(await readMessageFile(path), {
    trustAnchors: (await readPoolFiles(flags.trust)).certificates,
    at: flags.at === undefined ? undefined : new Date(flags.at),
  });
  const { batchId, revision, caller, signedAt, items } = manifest;
  const header = fields({ Batch: batchId, Revision: revision, "Issued to": caller, Signed: signedAt });
  const rows = table(items, {
    DEVICE: (item) => item.id,
    SERIAL: (item) => item.serial,
    "SHA-256": (item) => item.sha256,
  });
  print(command, manifest, () => `The manifest is valid.\n${header}\n\n${rows}`);
}

async function acknowledge(id: string, path: string, _flags: object, command: Command): Promise<void> {
  const receipt = fileAsText(await readMessageFile(path));
  const result = await (await connect(command)).acknowledgeBatch({ id, receipt });
  print(command, result, ({ revision }) => `Recorded the receipt for revision ${revision} of batch ${id}`);
}

const EXAMPLES = `
Examples:
  certgate batch csrs/ --template EndEntityClientAuthCertificate --validity 20y --out lot-17
  certgate batch devices.csv --template Pump --trust root.pem --receipt-key station.key --receipt-cert station.crt
  certgate batch send --help`;

export function addBatchCommands(program: Command): void {
  const group = commandGroup(program, "batch", "certify many devices, and see what was sent");
  addSend(group.addHelpText("after", EXAMPLES));
  group
    .command("list")
    .description("list batches, newest first")
    .option("--caller <name>", "only those of this user, or role/NAME")
    .option("--unacknowledged", "only those without a receipt")
    .option("--limit <count>", "how many to show", wholeNumber, 100)
    .option("--cursor <cursor>", "go on from an earlier page")
    .action(list);
  group
    .command("get")
    .description("show what became of each item of a batch")
    .argument("<id>")
    .option("--manifest <file>", "save its signed manifest")
    .option("--receipt <file>", "save the station's receipt")
    .action(get);
  group
    .command("verify")
    .description("check a signed manifest here, without a gateway, and show it")
    .argument("<manifest>")
    .requiredOption("--trust <file>", "the issuing CA, or its root (repeatable)", repeatable)
    .option("--at <time>", "check the certificates' dates at this time instead of now", instant)
    .action(verify);
  group
    .command("acknowledge")
    .description("send a receipt that was signed elsewhere")
    .argument("<id>")
    .argument("<receipt>")
    .action(acknowledge);
}
