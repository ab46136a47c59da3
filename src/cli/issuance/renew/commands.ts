import type { KeyObject } from "node:crypto";
import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { type CertgateClient, createClient, type IssuedCertificate } from "../../../client/index.js";
import { badInput } from "../../../common/errors.js";
import { SECOND } from "../../../common/time.js";
import { readPrivateKey } from "../../../keys/private-key-file.js";
import { addFormatOptions, type FormatFlags } from "../../certificates/formats.js";
import { addSignInOptions, assume, currentConnection, type SignInOptions } from "../../iam/sign-in.js";
import { durationSeconds, keyValue, readInputFile, validitySpan } from "../../input.js";
import { printable, remark, wantsJson } from "../../output.js";
import { writeLine } from "../../terminal.js";
import {
  addNameOptions,
  csrFor,
  firstName,
  KEY_TYPES,
  type NameOptions,
  requestedNames,
} from "../local-key.js";
import { extraFiles } from "./extra-files.js";
import { CertificateFolder } from "./folder.js";
import { type Outcome, type RenewalPlan, renewIfDue } from "./renewer.js";
import { watch } from "./watch.js";

const REQUEST_TIME_LIMIT = 30 * SECOND;

interface RenewOptions extends NameOptions, SignInOptions, FormatFlags {
  dir: string;
  role?: string;
  template?: string;
  ca?: string;
  validity?: string;
  value?: Record<string, string>;
  key?: string;
  keepKey?: boolean;
  groupReadable?: boolean;
  renewBefore?: number;
  reload?: string;
  watch?: boolean;
  force?: boolean;
}

/** Signs in anew each time, since tokens rotate and sessions end. */
async function signIn(command: Command, options: RenewOptions, stop: AbortSignal): Promise<CertgateClient> {
  const given = await currentConnection(command, options);
  const limit = new AbortController();
  // Not AbortSignal.any: on Node 20 it lets a timeout's signal be collected before it fires.
  const abort = (): void => limit.abort();
  stop.addEventListener("abort", abort, { signal: limit.signal });
  setTimeout(abort, REQUEST_TIME_LIMIT).unref();
  const connection = {
    ...given,
    fetch: (url: string, init: RequestInit): Promise<Response> =>
      given.fetch(url, { ...init, signal: limit.signal }),
  };
  if (options.role === undefined) return createClient(connection);
  const { token } = await assume(connection, options, { name: options.role, durationSeconds: 900 });
  return createClient({ ...connection, token });
}

async function planOf(command: Command, options: RenewOptions, stop: AbortSignal): Promise<RenewalPlan> {
  const {
    cn,
    subject,
    dns,
    ip,
    uri,
    email,
    keyType = "p256",
    template,
    ca,
    validity,
    value: values,
    format,
    legacy,
  } = options;
  const terms = { template, ca, validity, values };
  return {
    folder: new CertificateFolder({
      path: resolve(options.dir),
      keyMode: options.groupReadable ? 0o640 : 0o600,
      request: { cn, subject, dns, ip, uri, email, keyType, ...terms, format, legacy },
      extras: await extraFiles(options),
    }),
    keySpec: KEY_TYPES[keyType],
    async chooseKey(installed: KeyObject | undefined): Promise<KeyObject | undefined> {
      if (options.key !== undefined) return readPrivateKey(await readInputFile(options.key));
      return options.keepKey ? installed : undefined;
    },
    async issue(key: KeyObject): Promise<IssuedCertificate> {
      const csr = await csrFor(key, options);
      const issued = await (await signIn(command, options, stop)).issueCertificate({ csr, ...terms });
      for (const warning of issued.warnings) remark(`Warning: ${warning}`);
      return issued;
    },
    renewBefore: options.renewBefore === undefined ? undefined : options.renewBefore * SECOND,
    reload: options.reload,
  };
}

/** What no retry could mend is refused before the watch begins. */
async function checkUsage(options: RenewOptions): Promise<void> {
  if (firstName(options) === undefined) {
    throw badInput("invalid_request", "Name the workload with --uri, --dns, --cn or the like");
  }
  if (options.webIdentityTokenFile !== undefined && options.role === undefined) {
    throw badInput("invalid_request", "--web-identity-token-file needs the --role to assume");
  }
  if (options.watch && [options.key, options.tokenFile, options.webIdentityTokenFile].includes("-")) {
    throw badInput(
      "invalid_request",
      "--watch reads its files again for each renewal, so none can be standard input",
    );
  }
  requestedNames(options);
}

function describeOutcome({ renewed, reloaded, serial, notAfter, dueAt, folder }: Outcome): string {
  const done = (renewed ? "Renewed" : "Not due") + (reloaded ? ", reloaded" : "");
  return printable(
    `${done}: ${folder} holds ${serial}, valid until ${notAfter}; due at ${dueAt.replace(/\.\d+/, "")}`,
  );
}

async function renew(options: RenewOptions, command: Command): Promise<void> {
  await checkUsage(options);
  const stop = new AbortController();
  const plan = await planOf(command, options, stop.signal);
  const report = (outcome: Outcome): void =>
    writeLine(wantsJson(command) ? JSON.stringify(outcome) : describeOutcome(outcome));
  if (!options.watch) return report(await renewIfDue(plan, { force: options.force === true }));

  // Once only: a second signal ends the process at once, which the folder survives too.
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stop.abort());
  await watch({ attempt: () => renewIfDue(plan, { force: false }), report, signal: stop.signal });
}

const EXAMPLES = `
DIR/current holds key.pem, cert.pem, fullchain.pem, ca.pem and combined.pem (key and chain).
--format adds keystore.p12 and truststore.p12, cert.der, or fullchain.p7b.

Examples:
  certgate renew --dir /etc/tls/web --dns web.example.com --reload 'nginx -s reload'
  certgate renew --watch --dir /run/tls --validity 1h --uri spiffe://example.org/ns/shop/sa/cart \\
    --role workload --web-identity-token-file /var/run/secrets/certgate/token`;

export function addRenewCommands(program: Command): void {
  const command = program
    .command("renew")
    .description("keep a key and certificate fresh in a folder; does nothing until renewal is due")
    .requiredOption("--dir <folder>", "where to keep them");
  addSignInOptions(addNameOptions(command))
    .option("--role <name>", "a role to assume first")
    .option("--template <name>", "a template's name or ARN")
    .option("--ca <arn>", "a CA other than the default one")
    .option("--validity <span>", "of each certificate, such as 1h; 30d by default", validitySpan)
    .option("--value <name=value>", "for a placeholder of the template (repeatable)", keyValue)
    .option("--keep-key", "certify the same key again, not a new one each time")
    .addOption(new Option("--key <file>", "certify the key in this file").conflicts(["keepKey", "keyType"]))
    .option("--group-readable", "give the key mode 0640, not 0600")
    .option(
      "--renew-before <span>",
      "how long before expiry; a third of the lifetime by default",
      durationSeconds,
    )
    .option("--reload <command>", "a shell command to run after each renewal")
    .option("--watch", "keep running, and renew whenever it is due")
    .addOption(new Option("--force", "renew now, due or not").conflicts("watch"))
    .addHelpText("after", EXAMPLES);
  addFormatOptions(command, "also keep the files in this format").action(renew);
}
