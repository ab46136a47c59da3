import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { sql } from "drizzle-orm";
import { checkpointAuditLog } from "../authority/audit/checkpoints.js";
import { runScheduledJobs } from "../authority/operations/jobs.js";
import { unavailable } from "../common/errors.js";
import type { Log } from "../common/log.js";
import { MINUTE, SECOND } from "../common/time.js";
import type { Gateway } from "../core/gateway.js";
import { type App, createApp, createPublicApp } from "../http/app.js";
import { problemResponse } from "../http/problem.js";
import { serveRequest } from "../http/serve.js";
import { connectionReader } from "./connection.js";
import { readCredentials, writeCredentials } from "./data-directory.js";
import { closingOnError, openInstallation } from "./installation.js";
import { type Listener, listen } from "./listener.js";
import { type Environment, readSettings } from "./settings.js";
import { standardErrorLog } from "./stream-log.js";
import { loadTlsIdentity, type TlsIdentity, usesTls } from "./tls.js";
import { Upkeep } from "./upkeep.js";

export interface RunningServer {
  url: string;
  publicUrl: string;
  /** Whether this start set the database up. */
  isNew: boolean;
  /** Lets the requests under way finish, then closes the database. */
  close(): Promise<void>;
}

export interface ServerOptions {
  /** The settings; `process.env` by default. */
  env?: Environment;
  log?: Log;
}

/** An event is tamper-evident once a checkpoint covers it, so this runs more often than other upkeep. */
const CHECKPOINT_INTERVAL = 5 * SECOND;

/** Starts the gateway on Node, and resolves once it is ready. */
export async function startServer({
  env = process.env,
  log: givenLog,
}: ServerOptions = {}): Promise<RunningServer> {
  const settings = readSettings(env);
  const log = givenLog ?? standardErrorLog(settings.CERTGATE_LOG_LEVEL);
  const connectionOf = connectionReader(settings);
  const tls = usesTls(settings);

  let ready: Gateway | undefined;
  const serve = (app: App) => (request: Request, incoming: IncomingMessage) =>
    ready
      ? serveRequest(app, request, { gateway: ready, connection: connectionOf(incoming) })
      : stillStarting();

  const cleanUps: (() => Promise<void>)[] = [];
  const close = async (): Promise<void> => {
    for (const cleanUp of cleanUps.splice(0)) await cleanUp();
  };
  const open = async (port: number, app: App, withTls: boolean): Promise<Listener> => {
    const listener = await listen({ host: settings.HOST, port, tls: withTls, respond: serve(app) });
    cleanUps.push(listener.close);
    return listener;
  };

  return closingOnError({ close }, async () => {
    // Listening comes first: with PORT=0 the address, which goes into certificates, is known only then.
    const main = await open(settings.PORT, createApp(), tls);
    const plainPort = settings.CERTGATE_HTTP_PORT;
    const plain = plainPort === undefined ? main : await open(plainPort, createPublicApp(), false);
    const publicUrl = settings.CERTGATE_PUBLIC_URL ?? plain.url;

    const { gateway, isNew } = await openInstallation({ env, endpoint: main.url, publicUrl, log });
    const upkeep = new Upkeep(log);
    cleanUps.push(() => upkeep.stop(), gateway.database.close);

    let identity: TlsIdentity | undefined;
    const renewTls = async (): Promise<void> => {
      if (!tls || (identity && identity.renewAt > gateway.now())) return;
      const renewed = await loadTlsIdentity(settings, gateway);
      if (renewed.cert !== identity?.cert) main.setIdentity(renewed);
      identity = renewed;
    };
    await renewTls();
    await pointCredentialsAt(settings.CERTGATE_DATA_DIR, main.url, identity?.caBundle);

    upkeep.every(MINUTE, renewTls);
    upkeep.every(CHECKPOINT_INTERVAL, () => checkpointAuditLog(gateway), { alsoOnStop: true });
    upkeep.every(MINUTE, () => runScheduledJobs(gateway));
    if (gateway.database.kind === "embedded") upkeep.every(10 * MINUTE, () => tidyEmbedded(gateway));
    ready = gateway;
    return { url: main.url, publicUrl, isNew, close };
  });
}

function stillStarting(): Response {
  const error = unavailable("starting", "The gateway is starting", { retryAfterSeconds: 1 });
  return problemResponse({ requestId: randomUUID(), notes: {} }, error);
}

/** So that the CLI still finds the gateway after a change of port or scheme. */
async function pointCredentialsAt(
  dataDir: string,
  endpoint: string,
  caBundle: string | undefined,
): Promise<void> {
  const saved = await readCredentials(dataDir);
  if (saved && (saved.endpoint !== endpoint || saved.caBundle !== caBundle)) {
    await writeCredentials(dataDir, { ...saved, endpoint, caBundle });
  }
}

/** The embedded database has no background processes to do this. */
async function tidyEmbedded({ queries }: Gateway): Promise<void> {
  await queries.execute(sql`VACUUM (ANALYZE)`);
  await queries.execute(sql`CHECKPOINT`);
}
