import type { Command } from "commander";
import { type CertgateClient, type ClientOptions, createClient } from "../client/index.js";
import { badInput } from "../common/errors.js";
import { credentialsPath, readCredentials } from "../runtime/data-directory.js";
import { readCertificates } from "../x509/certificate.js";
import { certificatesToPem } from "../x509/pem.js";
import { readInputFile } from "./input.js";

/** Where the gateway is and how to speak to it, from flags, the environment and credentials.json, in that order. */
export async function connectionOptions(
  command: Command,
): Promise<ClientOptions & { token: string | undefined }> {
  const { CERTGATE_URL, CERTGATE_TOKEN, CERTGATE_CA_BUNDLE, CERTGATE_DATA_DIR } = process.env;
  const dataDir = CERTGATE_DATA_DIR || ".certgate";
  const givenUrl: string | undefined = command.optsWithGlobals().url ?? (CERTGATE_URL || undefined);
  const saved = await readCredentials(dataDir).catch((error: unknown) => {
    if (givenUrl === undefined) throw error;
  });

  const url = givenUrl ?? saved?.endpoint;
  if (url === undefined) {
    const advice = "Start it with `certgate serve`, or set CERTGATE_URL and CERTGATE_TOKEN";
    throw badInput("gateway_unknown", `No gateway found: there is no ${credentialsPath(dataDir)}. ${advice}`);
  }
  // An empty variable is usually a command that failed. Falling back to the admin's token would be a nasty surprise.
  if (CERTGATE_TOKEN?.trim() === "") throw badInput("token_empty", "CERTGATE_TOKEN is set, but empty");

  // The saved token goes only to the gateway it was saved for.
  const own = url.replace(/\/+$/, "") === saved?.endpoint ? saved : undefined;
  const caBundle = CERTGATE_CA_BUNDLE || own?.caBundle;
  return {
    url,
    token: CERTGATE_TOKEN ?? own?.token,
    fetch: caBundle ? await fetchTrusting(caBundle) : undefined,
  };
}

export async function connect(command: Command): Promise<CertgateClient> {
  return createClient(await connectionOptions(command));
}

export async function fetchTrusting(path: string): Promise<ClientOptions["fetch"]> {
  const ca = certificatesToPem(readCertificates(await readInputFile(path), path).map(({ der }) => der));
  const { Agent, fetch } = await import("undici");
  const dispatcher = new Agent({ connect: { ca } });
  return (url, init) => fetch(url, { ...(init as object), dispatcher }) as unknown as Promise<Response>;
}
