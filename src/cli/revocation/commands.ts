import { hash } from "node:crypto";
import { type Command, InvalidArgumentError, Option } from "commander";
import type { Output, Params } from "../../api/endpoint.js";
import type { revocationEndpoints } from "../../api/revocation.js";
import type { CertgateClient } from "../../client/index.js";
import { badInput, conflict } from "../../common/errors.js";
import { MAX_BULK_REVOCATIONS } from "../../common/revocation-limits.js";
import { readCertificates } from "../../x509/certificate.js";
import { sameName } from "../../x509/name.js";
import { toPem } from "../../x509/pem.js";
import { HOLD, REVOCATION_REASONS, type RevocationReason } from "../../x509/revocation-reason.js";
import { connect } from "../connect.js";
import { Exit } from "../exit.js";
import { instant, readInputFile } from "../input.js";
import { print, remark, table } from "../output.js";

type PreviewEndpoint = (typeof revocationEndpoints)["previewRevocation"];
type Filter = Omit<Params<PreviewEndpoint>, "cursor" | "limit"> & { reason: RevocationReason };
type Preview = Output<PreviewEndpoint>;

interface Confirmation {
  asOf: string;
  code: string;
}

type RevokeOptions = Filter & { cert?: string; confirm?: Confirmation; dryRun?: boolean };

interface Plan extends Pick<Preview, "asOf" | "skipped"> {
  serials: string[];
  alreadyRevoked: number;
  /** The newest few, to recognise them by. */
  sample: Preview["items"];
  confirmation: string;
}

const SHOWN = 20;

async function makePlan(client: CertgateClient, filter: Filter): Promise<Plan> {
  const plan: Omit<Plan, "asOf" | "confirmation"> = {
    serials: [],
    alreadyRevoked: 0,
    sample: [],
    skipped: [],
  };
  let page = await client.previewRevocation(filter);
  const { asOf } = page;
  for (;;) {
    plan.serials.push(...page.items.map(({ id }) => id));
    plan.alreadyRevoked += page.items.filter(
      ({ revocationReason }) => revocationReason && (revocationReason !== HOLD || filter.reason === HOLD),
    ).length;
    plan.sample.push(...page.items.slice(0, SHOWN - plan.sample.length));
    plan.skipped.push(...page.skipped);
    if (page.nextCursor === undefined) break;
    page = await client.previewRevocation({ ...filter, asOf, cursor: page.nextCursor });
  }
  const digest = hash("sha256", `${filter.reason} ${plan.serials.join()}`);
  return { ...plan, asOf, confirmation: `${Date.parse(asOf).toString(36)}-${digest.slice(0, 16)}` };
}

function readConfirmation(code: string): Confirmation {
  const time = /^([0-9a-z]{1,9})-[0-9a-f]{16}$/.exec(code)?.[1];
  if (time === undefined) throw new InvalidArgumentError("Give the code that the dry run printed.");
  return { asOf: new Date(Number.parseInt(time, 36)).toISOString(), code };
}

function describeSkipped(skipped: Preview["skipped"]): string[] {
  if (skipped.length === 0) return [];
  const rows = table(skipped.slice(0, SHOWN), { SERIAL: (row) => row.serial, WHY: (row) => row.detail });
  return [`${skipped.length} skipped:\n${rows}`];
}

function describePlan({ serials, alreadyRevoked, sample, skipped, confirmation }: Plan): string {
  if (serials.length === 0) return [...describeSkipped(skipped), "There is nothing to revoke."].join("\n\n");
  const rows = table(sample, {
    SERIAL: (item) => item.id,
    NAME: (item) => item.names[0] ?? item.subject,
    STATUS: (item) => item.status,
    ISSUED: (item) => item.issuedAt,
    CALLER: (item) => item.caller.split(":").at(-1),
  });
  const more =
    serials.length > sample.length ? `\nand ${serials.length - sample.length} more (--json lists all)` : "";
  const advice =
    `Dry run: ${serials.length} match, of which ${alreadyRevoked} are already revoked. Nothing was changed.\n` +
    `To revoke exactly these, repeat the command with --confirm ${confirmation}`;
  return [rows + more, ...describeSkipped(skipped), advice].join("\n\n");
}

async function revokeMany(
  filter: Filter,
  confirm: Confirmation | undefined,
  command: Command,
): Promise<void> {
  const client = await connect(command);
  const plan = await makePlan(client, { ...filter, asOf: confirm?.asOf });
  if (!confirm) return print(command, { dryRun: true, ...plan }, describePlan);
  if (plan.confirmation !== confirm.code) {
    const detail = "The certificates or the reason are not those of the dry run, so nothing was revoked";
    throw conflict("dry_run_outdated", `${detail}. Run it again without --confirm`);
  }

  const result = { revoked: 0, alreadyRevoked: 0, skipped: [...plan.skipped] };
  for (let start = 0; start < plan.serials.length; start += MAX_BULK_REVOCATIONS) {
    if (start > 0) remark(`${start} of ${plan.serials.length} done; if this stops, the same command resumes`);
    const serials = plan.serials.slice(start, start + MAX_BULK_REVOCATIONS);
    const { items, skipped } = await client.revokeCertificates({ serials, reason: filter.reason });
    for (const item of items) result[item.alreadyRevoked ? "alreadyRevoked" : "revoked"]++;
    result.skipped.push(...skipped);
  }
  const summary = `Revoked ${result.revoked}; ${result.alreadyRevoked} were already revoked.`;
  print(command, result, ({ skipped }) => [...describeSkipped(skipped), summary].join("\n\n"));
  remark(`Certificates issued since ${plan.asOf} were not considered.`);
  // A script must notice that certificates which the dry run listed are still valid.
  if (result.skipped.length > plan.skipped.length) process.exitCode = Exit.failed;
}

interface Named {
  serial: string;
  ca: string | undefined;
  certificate?: string;
}

/** The certificate itself is sent: another CA may have used its serial, and the gateway may have no record of it. */
async function nameOne(
  serial: string | undefined,
  { cert, ca }: Pick<RevokeOptions, "cert" | "ca">,
): Promise<Named> {
  if (cert === undefined) return { serial: serial as string, ca };
  // In a file with a chain, the order is not to be trusted: revoking the CA by mistake cannot be undone.
  const all = readCertificates(await readInputFile(cert), cert);
  const leaves = all.filter(
    (one) => !all.some((other) => other !== one && sameName(other.issuer, one.subject)),
  );
  const [leaf] = all.length === 1 ? all : leaves;
  if (!leaf || leaves.length > 1) {
    throw badInput("certificate_ambiguous", `${cert} must hold one certificate, with or without its chain`);
  }
  return { serial: leaf.serial, ca, certificate: toPem("CERTIFICATE", leaf.der) };
}

async function revokeOne(named: Named, reason: RevocationReason, command: Command): Promise<void> {
  const result = await (await connect(command)).revokeCertificate({ ...named, reason });
  print(command, result, ({ alreadyRevoked, revokedAt }) => {
    if (result.reason === HOLD) return `${result.serial} is on hold since ${revokedAt}`;
    const verb = alreadyRevoked ? "was already revoked" : "revoked";
    return `${result.serial} ${verb} at ${revokedAt} (${result.reason})`;
  });
  for (const arn of result.stoppedCas) remark(`This CA can no longer issue: ${arn}`);
  for (const other of result.liveWithSameKey) remark(`Still valid, with the same key: ${other}`);
}

async function revoke(serial: string | undefined, options: RevokeOptions, command: Command): Promise<void> {
  const { cert, confirm, dryRun, ...filter } = options;
  const { caller, template, batchId, issuedAfter, issuedBefore } = filter;
  const bulk = caller ?? template ?? batchId ?? issuedAfter ?? issuedBefore;
  if ([serial, cert, bulk].filter((way) => way !== undefined).length !== 1) {
    throw badInput("usage", "Give one of: a serial, --cert, or filters such as --caller");
  }
  if (bulk !== undefined) return revokeMany(filter, confirm, command);
  if (confirm || dryRun) throw badInput("usage", "--dry-run and --confirm go with filters such as --caller");
  return revokeOne(await nameOne(serial, options), filter.reason, command);
}

type OneAction = (named: Named, command: Command) => Promise<void>;

const release: OneAction = async (named, command) => {
  const result = await (await connect(command)).releaseCertificate(named);
  print(
    command,
    result,
    ({ serial, wasHeld, status }) =>
      `${serial} ${wasHeld ? "is released" : "was not on hold"}, and is ${status}`,
  );
};

function addForOne(command: Command, action: OneAction): void {
  command
    .argument("[serial]")
    .option("--cert <file>", "the certificate itself")
    .option("--ca <arn>", "only a certificate of this CA")
    .action(async (serial: string | undefined, options: Pick<RevokeOptions, "cert" | "ca">) => {
      if ((serial === undefined) === (options.cert === undefined))
        throw badInput("usage", "Give either a serial or --cert");
      await action(await nameOne(serial, options), command);
    });
}

export function addRevocationCommands(program: Command): void {
  program
    .command("revoke")
    .description("revoke a certificate, or many by filter after a dry run; only a hold can be undone")
    .argument("[serial]")
    .addOption(new Option("--reason <reason>").choices(REVOCATION_REASONS).default("unspecified"))
    .option("--cert <file>", "the certificate itself; also one that an imported CA issued earlier")
    .option("--ca <arn>", "only certificates of this CA")
    .option("--caller <name>", "all issued to a user, role/NAME or ARN")
    .option("--template <name>", "all from a template; without a version, any version")
    .option("--batch-id <id>", "all of a batch")
    .option("--issued-after <time>", "a time, a date, or a span from now such as -2h", instant)
    .option("--issued-before <time>", "likewise", instant)
    .addOption(new Option("--dry-run", "only list them; the default with filters").conflicts("confirm"))
    .option("--confirm <code>", "revoke what the dry run with this code listed", readConfirmation)
    .action(revoke);

  const hold = program.command("hold").description("revoke a certificate until it is released");
  addForOne(hold, (named, command) => revokeOne(named, HOLD, command));
  addForOne(program.command("release").description("end the hold on a certificate"), release);
}
