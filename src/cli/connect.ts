import type { Command } from "commander";
import { type CertgateClient, type ClientOptions, createClient } from "../client/index.js";
import { badInput } from "../common/errors.js";
import { credentialsPath, readCredentials } from "../runtime/data-directory.js";
import { dataDirectoryIn, settingIn } from "../runtime/environment.js";
import { certificatesToPem } from "../x509/pem.js";
import { type Fetch, httpFetch } from "./http-fetch.js";
import { readInputFile } from "./input.js";

/** Where the gateway is and how to speak to it, from flags, the environment and credentials.json, in that order. */
export async function connectionOptions(
  command: Command,
): Promise<ClientOptions & { token: string | undefined; fetch: Fetch }> {
  const { env } = process;
  const dataDir = dataDirectoryIn(env);
  const givenUrl: string | undefined =
    command.optsWithGlobals().url?.trim() ?? settingIn(env, "CERTGATE_URL");
  const saved = await readCredentials(dataDir).catch((error: unknown) => {
    if (givenUrl === undefined) throw error;
  });

  const url = givenUrl ?? saved?.endpoint;
  if (url === undefined) {
    const advice = "Start it with `certgate serve`, or set CERTGATE_URL and CERTGATE_TOKEN";
    throw badInput("gateway_unknown", `No gateway found: there is no ${credentialsPath(dataDir)}. ${advice}`);
  }
  // An empty variable is usually a command that failed. Falling back to the admin's token would be a nasty surprise.
  if (env.CERTGATE_TOKEN?.trim() === "") throw badInput("token_empty", "CERTGATE_TOKEN is set, but empty");

  // The saved token goes only to the gateway it was saved for.
  const own = url.replace(/\/+$/, "") === saved?.endpoint ? saved : undefined;
  const caBundle = settingIn(env, "CERTGATE_CA_BUNDLE") ?? own?.caBundle;
  return {
    url,
    token: settingIn(env, "CERTGATE_TOKEN") ?? own?.token,
    fetch: await fetchTrusting(caBundle),
  };
}

export async function connect(command: Command): Promise<CertgateClient> {
  return createClient(await connectionOptions(command));
}

/** Over HTTPS it trusts the certificates in the file `caBundle`, or without one the usual roots. */
export async function fetchTrusting(caBundle: string | undefined): Promise<Fetch> {
  if (!caBundle) return httpFetch();
  const { findCertificates } = await import("../x509/certificate.js");
  // Not decoded: Node verifies with them, and knows algorithms that we do not.
  const roots = findCertificates(await readInputFile(caBundle), caBundle);
  return httpFetch(certificatesToPem(roots));
}
