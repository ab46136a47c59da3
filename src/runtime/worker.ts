import { randomUUID } from "node:crypto";
import { CHECKS } from "../authority/operations/checks.js";
import { runScheduledJobs } from "../authority/operations/jobs.js";
import { messageOf, unavailable } from "../common/errors.js";
import { jsonLog, type Log } from "../common/log.js";
import { Gateway } from "../core/gateway.js";
import { InstanceCache } from "../core/instance-cache.js";
import { createApp } from "../http/app.js";
import type { Connection } from "../http/context.js";
import { problemResponse } from "../http/problem.js";
import { serveRequest } from "../http/serve.js";
import type { KeyCustodians } from "../keys/custodian.js";
import type { Keyring } from "../keys/keyring.js";
import type { Database } from "../store/database.js";
import { connectPostgres } from "../store/postgres.js";
import { certificatesFromCloudflare } from "./client-certificate.js";
import { portableCustodians } from "./custodians.js";
import { type Environment, keyringOf, readSettings } from "./settings.js";
import { unusableGateway } from "./unusable-gateway.js";

type WorkerEnv = Environment & { HYPERDRIVE?: { connectionString: string } };

interface WorkerContext {
  waitUntil(promise: Promise<unknown>): void;
}

/** What an isolate keeps. Connections cannot be kept: each belongs to the request that opened it. */
interface Isolate {
  keyring: Keyring;
  publicUrl: string;
  log: Log;
  cache: InstanceCache;
  custodians: KeyCustodians;
  isKeyChecked: boolean;
}

const app = createApp();
let isolate: Isolate | undefined;

function configure(env: WorkerEnv): Isolate {
  try {
    const settings = readSettings(env);
    const { CERTGATE_MASTER_KEY: masterKey, CERTGATE_PUBLIC_URL: publicUrl } = settings;
    if (!masterKey || !publicUrl || !env.HYPERDRIVE) {
      throw new Error(
        "it needs the secret CERTGATE_MASTER_KEY, the variable CERTGATE_PUBLIC_URL and the binding HYPERDRIVE",
      );
    }
    const log = jsonLog((line) => console.log(line), settings.CERTGATE_LOG_LEVEL);
    const custodians = portableCustodians(env);
    return {
      keyring: keyringOf(settings, masterKey),
      publicUrl,
      log,
      cache: new InstanceCache(),
      custodians,
      isKeyChecked: false,
    };
  } catch (error) {
    throw unavailable("misconfigured", `The Worker is not configured: ${messageOf(error)}`);
  }
}

/** An isolate does no work until it has once found that its master key is the database's. */
async function openGateway(kept: Isolate, database: Database): Promise<Gateway> {
  const gateway = new Gateway({ checks: CHECKS, ...kept, database });
  if (kept.isKeyChecked) return gateway;
  try {
    await gateway.currentConfig();
    await gateway.secrets.checkMasterKey();
  } catch (error) {
    return unusableGateway(kept, error);
  }
  kept.isKeyChecked = true;
  return gateway;
}

async function withGateway<T>(
  env: WorkerEnv,
  context: WorkerContext,
  work: (gateway: Gateway, keepOpenFor: (task: Promise<unknown>) => void) => Promise<T>,
): Promise<T> {
  isolate ??= configure(env);
  const database = connectPostgres(env.HYPERDRIVE?.connectionString as string, { maxConnections: 1 });
  const lingering: Promise<unknown>[] = [];
  try {
    return await work(await openGateway(isolate, database), (task) => lingering.push(task));
  } finally {
    context.waitUntil(Promise.allSettled(lingering).then(database.close));
  }
}

function connectionOf(request: Request): Connection {
  const { cf } = request as { cf?: { tlsClientAuth?: unknown } };
  return {
    // Cloudflare's edge overwrites this header, so a client cannot choose it.
    sourceIp: request.headers.get("cf-connecting-ip") ?? undefined,
    secure: request.url.startsWith("https:"),
    clientCertificates: () => certificatesFromCloudflare(cf?.tlsClientAuth),
  };
}

export default {
  async fetch(request: Request, env: WorkerEnv, context: WorkerContext): Promise<Response> {
    try {
      return await withGateway(env, context, async (gateway, keepOpenFor) => {
        const response = await serveRequest(app, request, { gateway, connection: connectionOf(request) });
        if (!response.body || !response.headers.has("content-disposition")) return response;
        // A download may still be reading from the database.
        const { readable, writable } = new TransformStream();
        keepOpenFor(response.body.pipeTo(writable));
        return new Response(readable, response);
      });
    } catch (error) {
      const bindings = { requestId: randomUUID(), notes: {} };
      const response = problemResponse(bindings, error);
      jsonLog((line) => console.log(line))("error", "cannot serve", {
        requestId: bindings.requestId,
        ...bindings.notes,
      });
      return response;
    }
  },

  scheduled(_event: unknown, env: WorkerEnv, context: WorkerContext): Promise<void> {
    return withGateway(env, context, async (gateway) => {
      // Fails the trigger if the gateway is unusable; the jobs would only log that.
      await gateway.currentConfig();
      await runScheduledJobs(gateway);
    });
  },
};
