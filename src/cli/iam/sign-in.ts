import type { Command } from "commander";
import { type CertgateClient, createClient } from "../../client/index.js";
import { badInput } from "../../common/errors.js";
import { decodeText } from "../../common/text.js";
import { connectionOptions } from "../connect.js";
import { readInputFile } from "../input.js";

type AssumeParams = Parameters<CertgateClient["assumeRole"]>[0];
export type AssumedSession = Awaited<ReturnType<CertgateClient["assumeRole"]>>;
type Connection = Awaited<ReturnType<typeof connectionOptions>>;

export interface SignInOptions {
  tokenFile?: string | undefined;
  webIdentityTokenFile?: string | undefined;
  sessionName?: string | undefined;
}

export function addSignInOptions(command: Command): Command {
  return command
    .option("--web-identity-token-file <file>", "sign in with the OIDC token in this file")
    .option("--token-file <file>", "read the gateway's bearer token from this file, not from CERTGATE_TOKEN")
    .option("--session-name <name>", "what the audit log calls the session");
}

const TOKEN_SHAPES = {
  "a JWT": /^[\w-]+\.[\w-]+\.[\w-]*$/,
  "a certgate token": /^cg[a-z]_[\w-]+$/,
} as const;

/** The shape is checked here, so that a wrong file, which may be some other secret, is never sent. */
async function readToken(path: string, what: keyof typeof TOKEN_SHAPES): Promise<string> {
  const token = decodeText(await readInputFile(path), path).trim();
  if (TOKEN_SHAPES[what].test(token)) return token;
  throw badInput("token_file_invalid", `${path} must hold ${what} and nothing else`);
}

/** How to reach the gateway, with the token as its file has it now. */
export async function currentConnection(command: Command, options: SignInOptions): Promise<Connection> {
  if (options.tokenFile !== undefined && options.webIdentityTokenFile !== undefined) {
    throw badInput("invalid_request", "Give --token-file or --web-identity-token-file, not both");
  }
  const connection = await connectionOptions(command);
  if (options.tokenFile === undefined) return connection;
  return { ...connection, token: await readToken(options.tokenFile, "a certgate token") };
}

/** `request.name` may also be the role's ARN. */
export async function assume(
  connection: Connection,
  { webIdentityTokenFile, sessionName }: SignInOptions,
  request: AssumeParams,
): Promise<AssumedSession> {
  const name = request.name.replace(/^arn:.*:role\//, "");
  if (webIdentityTokenFile === undefined) {
    return createClient(connection).assumeRole({ ...request, name, sessionName });
  }
  const webIdentityToken = await readToken(webIdentityTokenFile, "a JWT");
  const anonymous = createClient({ ...connection, token: undefined });
  return anonymous.assumeRoleWithWebIdentity({ ...request, name, sessionName, webIdentityToken });
}
