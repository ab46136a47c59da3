import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Agent, fetch as undiciFetch } from "undici";
import { startPostgres } from "../../test/interop/support/postgres.js";
import { spawnGateway } from "../../test/support/process.js";
import { scratchFolder } from "../../test/support/scratch.js";
import { benchmarkPolicy } from "../policy.js";
import { type Load, type Reply, rawRequest } from "./load.js";
import { type Applicant, checkIssued } from "./workload.js";

export type Postgres = Awaited<ReturnType<typeof startPostgres>>;

/** Runs `work` with a Postgres of its own, and stops whatever `work` put on `cleanUps` before that. */
export async function withPostgres<T>(
  work: (postgres: Postgres, cleanUps: (() => unknown)[]) => Promise<T>,
  settings: Record<string, string | number> = {},
): Promise<T> {
  const postgres = await startPostgres(settings);
  const cleanUps: (() => unknown)[] = [];
  try {
    return await work(postgres, cleanUps);
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
    postgres.stop();
  }
}

export type BenchGateway = Awaited<ReturnType<typeof spawnGateway>> & {
  databaseUrl: string;
  /** For `runLoad`. */
  target: Pick<Load, "url" | "pid" | "ca">;
};

/** The built gateway as its own process, with its default settings and its request log on. */
export async function startBenchGateway(
  postgres: Postgres,
  env: Record<string, string> = {},
): Promise<BenchGateway> {
  const databaseUrl = env.DATABASE_URL ?? postgres.createDatabase();
  const dataDir = scratchFolder();
  const root = (): string | undefined =>
    env.CERTGATE_TLS ? readFileSync(join(dataDir, "root.pem"), "utf8") : undefined;
  let dispatcher: Agent | undefined;
  const fetch = (url: string, init: object): unknown => {
    dispatcher ??= new Agent({ connect: { ca: root() } });
    return undiciFetch(url, { ...init, dispatcher });
  };
  const logFile = join(dataDir, "log");
  const gateway = await spawnGateway({ env: { ...env, DATABASE_URL: databaseUrl }, dataDir, fetch, logFile });
  return { ...gateway, databaseUrl, target: { url: gateway.url, pid: gateway.child.pid, ca: root() } };
}

export function checkRestReply({ status, body }: Reply): void {
  if (status >= 400) return;
  const { certificate, chain } = JSON.parse(body.toString());
  checkIssued(certificate, chain);
}

/** Issuance over REST, by a new user whose policy has name conditions. */
export async function issuanceLoad(
  gateway: BenchGateway,
  applicants: readonly Applicant[],
  { statements = 10, ...options }: { statements?: number; ca?: string } = {},
): Promise<Load> {
  const { token } = await gateway.user(benchmarkPolicy(statements));
  const headers = { authorization: `Bearer ${token}` };
  const requests = applicants.map(({ csr }) =>
    rawRequest(`${gateway.url}/v1/certificates`, { headers, body: JSON.stringify({ csr, ...options }) }),
  );
  return { ...gateway.target, requests, check: checkRestReply };
}
