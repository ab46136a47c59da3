import { type Command, Option } from "commander";
import { durationSeconds, keyValue, repeatable } from "../input.js";
import { print, shellQuote } from "../output.js";
import { readPolicyFile } from "../policy-file.js";
import {
  type AssumedSession,
  addSignInOptions,
  assume,
  currentConnection,
  type SignInOptions,
} from "./sign-in.js";

function environment(session: AssumedSession): string {
  const variables = {
    CERTGATE_TOKEN: session.token,
    AWS_ACCESS_KEY_ID: session.accessKeyId,
    AWS_SECRET_ACCESS_KEY: session.secretAccessKey,
    AWS_SESSION_TOKEN: session.sessionToken,
  };
  const lines = Object.entries(variables).map(([name, value]) => `export ${name}=${shellQuote(value)}`);
  return lines.join("\n");
}

const FORMATS = {
  env: environment,
  token: (session: AssumedSession): string => session.token,
  "credential-process": (session: AssumedSession): string =>
    JSON.stringify({
      Version: 1,
      AccessKeyId: session.accessKeyId,
      SecretAccessKey: session.secretAccessKey,
      SessionToken: session.sessionToken,
      Expiration: session.expiresAt,
    }),
} as const;

interface AssumeOptions extends SignInOptions {
  duration?: number;
  sessionPolicy?: string;
  policy?: string[];
  tag?: Record<string, string>;
  transitiveTag?: string[];
  externalId?: string;
  sourceIdentity?: string;
  format: keyof typeof FORMATS;
}

async function assumeRole(name: string, options: AssumeOptions, command: Command): Promise<void> {
  const session = await assume(await currentConnection(command, options), options, {
    name,
    durationSeconds: options.duration,
    policy: options.sessionPolicy === undefined ? undefined : await readPolicyFile(options.sessionPolicy),
    policies: options.policy,
    tags: options.tag,
    transitiveTagKeys: options.transitiveTag,
    externalId: options.externalId,
    sourceIdentity: options.sourceIdentity,
  });
  print(command, session, FORMATS[options.format]);
}

export function addAssumeCommand(role: Command): void {
  const notWithWebIdentity = (flags: string, description: string): Option =>
    new Option(flags, description).conflicts("webIdentityTokenFile");
  addSignInOptions(role.command("assume"))
    .description("print temporary credentials for a role")
    .argument("<name>", "the role's name or ARN")
    .option("--duration <span>", "from 15m to the role's maximum; 1h by default", durationSeconds)
    .option("--session-policy <file>", "a policy document that narrows the session")
    .option("--policy <name>", "a saved policy that narrows the session (repeatable)", repeatable)
    .addOption(notWithWebIdentity("--tag <name=value>", "a session tag (repeatable)").argParser(keyValue))
    .addOption(
      notWithWebIdentity("--transitive-tag <name>", "a tag that further sessions inherit").argParser(
        repeatable,
      ),
    )
    .addOption(notWithWebIdentity("--external-id <id>", "for a trust policy that asks for one"))
    .addOption(notWithWebIdentity("--source-identity <name>", "who is behind the session"))
    .addOption(
      new Option(
        "--format <format>",
        "shell exports, the bearer token alone, or JSON for AWS's credential_process",
      )
        .choices(Object.keys(FORMATS))
        .default("env"),
    )
    .action(assumeRole);
}
