import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "drizzle-orm";
import postgres from "postgres";
import { allow, deny, policyOf } from "../test/support/api.js";
import { startGateway } from "../test/support/gateway.js";
import { makeCsr } from "../test/support/openssl.js";
import type { Figure } from "./figure.js";
import { startBenchGateway, withPostgres } from "./support/gateway.js";
import { median, percentile } from "./support/measure.js";

type Api = Pick<Awaited<ReturnType<typeof startGateway>>, "admin" | "user">;

const EVENTS = 100_000;
const ROUNDS = 3;
/** The events come to about twice this, so a preview that kept them would end the process. */
const HEAP_MEGABYTES = 80;
const ISSUE = "acm-pca:IssueCertificate";

const TEAMS = Array.from({ length: 10 }, (_, team) =>
  allow(ISSUE, {
    ArnLike: { "acm-pca:TemplateArn": "arn:aws:acm-pca:::template/EndEntityCertificate/*" },
    "ForAllValues:StringLike": { "pki:DnsNames": `*.team${team}.example.com` },
    StringLikeIfExists: { "pki:CommonName": `*.team${team}.example.com` },
    NumericLessThanEquals: { "pki:ValidityDays": 90 },
    Null: { "pki:DnsNames": "false" },
  }),
);
/** Stops one request in ten. */
const PROPOSAL = policyOf(
  ...TEAMS,
  deny(ISSUE, { StringLike: { "pki:CommonName": "*7.team3.example.com" } }),
);

/** Copies of the one real issuance, each with a name of its own. */
const COPY_EVENT = `
  INSERT INTO audit_events (at, request_id, caller, action, resource, outcome, protocol, source_ip, revision, detail)
  SELECT at, request_id, caller, action, resource, outcome, protocol, source_ip, revision,
    replace(detail::text, 'host0.', 'host' || n || '.')::json
  FROM (SELECT * FROM audit_events WHERE action = '${ISSUE}' ORDER BY id DESC LIMIT 1) real,
    generate_series(1, ${EVENTS - 1}) n`;

async function measureOn(
  label: string,
  api: Api,
  execute: (text: string) => Promise<unknown>,
): Promise<Figure[]> {
  const { name, client } = await api.user(TEAMS);
  const host = "host0.team3.example.com";
  await client.issueCertificate({
    csr: makeCsr({ subject: `/CN=${host}`, extensions: [`subjectAltName=DNS:${host}`] }).csr,
  });
  await execute(COPY_EVENT);
  // Real events arrive over days. Signing and vacuuming these all at once must not fall into a round.
  await api.admin.createAuditCheckpoint();
  await execute("VACUUM ANALYZE audit_events");

  const seconds: number[] = [];
  const waits: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    const started = performance.now();
    let isRunning = true;
    const preview = api.admin.previewPolicy({ name, document: PROPOSAL }).finally(() => {
      isRunning = false;
      seconds.push((performance.now() - started) / 1000);
    });
    const bystander = async (): Promise<void> => {
      while (isRunning) {
        const sent = performance.now();
        await api.admin.whoAmI();
        waits.push(performance.now() - sent);
        await sleep(50);
      }
    };
    const [{ examined, newlyDeniedTotal }] = await Promise.all([preview, bystander()]);
    if (examined !== EVENTS || newlyDeniedTotal !== EVENTS / 10) {
      throw new Error(`The preview examined ${examined} requests and denied ${newlyDeniedTotal}`);
    }
  }
  return [
    { name: `Preview of 100,000 requests, ${label}`, value: median(seconds), unit: "s", atMost: 5 },
    { name: "  p99 of another request meanwhile", value: percentile(waits, 0.99), unit: "ms" },
  ];
}

function onPostgres(): Promise<Figure[]> {
  return withPostgres(async (server, cleanUps) => {
    const gateway = await startBenchGateway(server, {
      NODE_OPTIONS: `--max-old-space-size=${HEAP_MEGABYTES}`,
    });
    const connection = postgres(gateway.databaseUrl);
    cleanUps.push(gateway.stop, () => connection.end());
    return measureOn(`Postgres, heap held to ${HEAP_MEGABYTES} MB`, gateway, (text) =>
      connection.unsafe(text),
    );
  });
}

async function onEmbedded(): Promise<Figure[]> {
  const api = await startGateway();
  try {
    return await measureOn("embedded database in memory", api, (text) =>
      api.gateway.queries.execute(sql.raw(text)),
    );
  } finally {
    await api.close();
  }
}

export async function measurePreview(): Promise<Figure[]> {
  return [...(await onPostgres()), ...(await onEmbedded())];
}
