import { type Command, Option } from "commander";
import type { SavedCheckpoint, Verification } from "../../api/audit.js";
import { readDer } from "../../asn1/reader.js";
import { type CertgateClient, everyItem } from "../../client/index.js";
import { badInput } from "../../common/errors.js";
import { writeFileAtomically } from "../../runtime/files.js";
import type { EventLine } from "../../store/audit-events.js";
import { readBlocks } from "../../x509/pem.js";
import { type PublicKey, readPublicKey } from "../../x509/public-key.js";
import { connect } from "../connect.js";
import { Exit } from "../exit.js";
import { commandGroup, instant, readJsonFile, wholeNumber } from "../input.js";
import { print, remark, table } from "../output.js";
import { counted } from "../policy-tools/text.js";
import { writeExact, writeParts } from "../terminal.js";

type ListOptions = NonNullable<Parameters<CertgateClient["listAuditEvents"]>[0]>;
type ExportOptions = NonNullable<Parameters<CertgateClient["exportAuditEvents"]>[0]>;

async function list(options: ListOptions, command: Command): Promise<void> {
  const page = await (await connect(command)).listAuditEvents(options);
  print(command, page, ({ items }) =>
    table(items, {
      ID: (event) => event.id,
      TIME: (event) => event.at,
      OUTCOME: (event) => event.outcome,
      CALLER: (event) => event.caller.split(":").at(-1),
      ACTION: (event) => event.action,
      ON: (event) => event.serial ?? event.resource.split(":").at(-1),
    }),
  );
  if (page.nextCursor) remark(`There are more; continue with --cursor ${page.nextCursor}`);
}

async function* exportedPages(client: CertgateClient, options: ExportOptions): AsyncGenerator<string> {
  let cursor: string | undefined;
  do {
    const response = await client.send("exportAuditEvents", { ...options, cursor });
    cursor = response.headers.get("x-next-cursor") ?? undefined;
    yield await response.text();
  } while (cursor !== undefined);
}

async function exportLog(
  { exact, ...options }: ExportOptions & { exact?: boolean },
  command: Command,
): Promise<void> {
  await writeParts(exportedPages(await connect(command), options), exact ? writeExact : undefined);
}

async function checkpoint(options: { out?: string }, command: Command): Promise<void> {
  const made = await (await connect(command)).createAuditCheckpoint();
  const text = JSON.stringify(made, null, 2);
  if (options.out) await writeFileAtomically(options.out, `${text}\n`);
  print(command, made, () =>
    options.out ? `Checkpoint ${made.number} covers events up to ${made.lastEventId}` : text,
  );
}

async function* exportedEvents(client: CertgateClient): AsyncGenerator<EventLine> {
  for await (const text of exportedPages(client, {})) {
    for (const line of text.split("\n").filter(Boolean)) {
      // A line without an id is damage, and counts against the checkpoint that it falls under.
      yield { id: Number(/^\{"id":(-?\d+),/.exec(line)?.[1] ?? 0), line };
    }
  }
}

function publicKeyFrom(pem: string): PublicKey {
  try {
    return readPublicKey(readDer(readBlocks(pem)[0]?.der ?? new Uint8Array()));
  } catch (cause) {
    throw badInput("checkpoint_invalid", "The checkpoint's publicKey is damaged", { cause });
  }
}

function describeVerification({ intact, problems, events, checkpoints, lastEventId }: Verification): string {
  if (!intact)
    return ["The audit log is NOT intact:", ...problems.map((problem) => `  ${problem}`)].join("\n");
  if (checkpoints === 0) return "There is no checkpoint yet, so nothing could be checked";
  return `The audit log is intact: ${counted(events, "event")} under ${counted(checkpoints, "checkpoint")}, up to event ${lastEventId}`;
}

async function readCheckpoint(path: string): Promise<SavedCheckpoint> {
  const { savedCheckpointSchema } = await import("../../api/audit.js");
  const { validate } = await import("../../common/validate.js");
  return validate(savedCheckpointSchema, await readJsonFile(path));
}

/** Hashes and signatures are checked here, on what the gateway hands over, and not by the gateway. */
async function verify(options: { checkpoint?: string }, command: Command): Promise<void> {
  const { verifyLog } = await import("../../authority/audit/verification.js");
  const saved = options.checkpoint === undefined ? undefined : await readCheckpoint(options.checkpoint);
  const client = await connect(command);
  // Events are fetched after the checkpoints that cover them, or a busy log would seem to have lost its newest.
  const checkpoints = [];
  for await (const item of everyItem((cursor) => client.listAuditCheckpoints({ cursor, limit: 500 })))
    checkpoints.push(item);
  const publicKey = publicKeyFrom((saved ?? (await client.listAuditCheckpoints({ limit: 1 }))).publicKey);

  const result = await verifyLog({ publicKey, saved, checkpoints, events: exportedEvents(client) });
  if (!result.intact) process.exitCode = Exit.failed;
  print(command, result, describeVerification);
  if (result.intact && !saved)
    remark("To detect a cut-off tail as well, pass a saved checkpoint with --checkpoint");
}

function withFilters(command: Command): Command {
  return command
    .option("--caller <name>", "a user's name, role/NAME or an ARN")
    .option("--action <action>", "such as acm-pca:IssueCertificate")
    .option("--resource <arn>")
    .addOption(new Option("--outcome <outcome>").choices(["allowed", "denied", "failed"]))
    .option("--serial <serial>", "everything about one certificate")
    .option("--request-id <id>")
    .option("--since <time>", "a time, a date, or a span such as -24h", instant)
    .option("--until <time>", "likewise", instant)
    .option("--hide-reads", "leave out what was allowed and changed nothing");
}

export function addAuditCommands(program: Command): void {
  const audit = commandGroup(program, "audit", "read, export and verify the audit log");
  withFilters(audit.command("list").description("show events, newest first"))
    .option("--limit <count>", "100 by default", wholeNumber)
    .option("--cursor <cursor>", "continue an earlier list")
    .action(list);
  withFilters(audit.command("export").description("print every matching event, oldest first"))
    .addOption(new Option("--format <format>", "jsonl by default").choices(["jsonl", "csv"]))
    .option("--exact", "into a file or pipe, escape nothing: the very lines that checkpoints hash")
    .action(exportLog);
  audit
    .command("checkpoint")
    .description("sign the log so far, and get a checkpoint to keep somewhere else")
    .option("--out <file>", "where to save it")
    .action(checkpoint);
  audit
    .command("verify")
    .description("detect a changed, removed or reordered event; exits with 1 if there is one")
    .option("--checkpoint <file>", "a saved checkpoint, which also reveals a cut-off tail")
    .action(verify);
}
