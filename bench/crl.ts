import { seedRevocations } from "../test/revocation/support.js";
import { makeCsr } from "../test/support/openssl.js";
import { spawnGateway } from "../test/support/process.js";
import type { Figure } from "./figure.js";
import { type Postgres, withPostgres } from "./support/gateway.js";
import { interleave, median, memoryMegabytes } from "./support/measure.js";

type Running = Awaited<ReturnType<typeof spawnGateway>>;

interface Installation {
  entries: number;
  caId: string;
  /** A new process, so that its peak memory is this measurement's and its timer is a minute away. */
  start(): Promise<Running>;
}

const REVOCATIONS_PER_ROUND = 40;
const { csr } = makeCsr();

/** A database of its own for each size, so that the small one has small indexes too. */
async function install(postgres: Postgres, entries: number): Promise<Installation> {
  const env = { DATABASE_URL: postgres.createDatabase() };
  const first = await spawnGateway({ env });
  const { id: caId } = await first.admin.getCa({ ca: "default" }).finally(() => first.stop());
  postgres.sql(env.DATABASE_URL, seedRevocations({ caId, count: entries }));
  postgres.sql(env.DATABASE_URL, "VACUUM ANALYZE revocations");
  return { entries, caId, start: () => spawnGateway({ env, dataDir: first.dataDir }) };
}

/** The milliseconds that one revocation takes. */
async function revokeOne({ admin }: Running): Promise<number> {
  const { serial } = (await admin.issueCertificate({ csr })) as { serial: string };
  const started = performance.now();
  await admin.revokeCertificate({ serial, reason: "superseded" });
  return performance.now() - started;
}

/** From a request that finds the CRL behind to its last byte: reading, encoding, signing, saving and sending. */
async function timeBuild({
  entries,
  caId,
  start,
}: Installation): Promise<{ seconds: number; megabytes: number }> {
  const gateway = await start();
  try {
    await revokeOne(gateway);
    const before = memoryMegabytes(gateway.child.pid);
    const started = performance.now();
    const response = await fetch(`${gateway.url}/crl/${caId}.crl`);
    const { byteLength } = await response.arrayBuffer();
    const seconds = (performance.now() - started) / 1000;
    if (!response.ok || byteLength < entries * 49)
      throw new Error(`No whole CRL: ${response.status}, ${byteLength} bytes`);
    return { seconds, megabytes: memoryMegabytes(gateway.child.pid, "VmHWM") - before };
  } finally {
    await gateway.stop();
  }
}

async function timeRevocations(gateway: Running): Promise<{ milliseconds: number }> {
  const times: number[] = [];
  while (times.length < REVOCATIONS_PER_ROUND) times.push(await revokeOne(gateway));
  return { milliseconds: median(times) };
}

export function measureCrl(): Promise<Figure[]> {
  return withPostgres(async (postgres, cleanUps) => {
    const small = await install(postgres, 100);
    const medium = await install(postgres, 100_000);
    const large = await install(postgres, 1_000_000);
    const builds = await interleave({ medium: () => timeBuild(medium), large: () => timeBuild(large) });

    const few = await small.start();
    cleanUps.push(few.stop);
    const many = await large.start();
    cleanUps.push(many.stop);
    const revoking = await interleave({ few: () => timeRevocations(few), many: () => timeRevocations(many) });

    return [
      { name: "CRL of 100,000 entries: time", value: builds.medium.seconds, unit: "s", atMost: 2 },
      {
        name: "CRL of 100,000 entries: added memory",
        value: builds.medium.megabytes,
        unit: "MB",
        atMost: 100,
      },
      { name: "CRL of 1,000,000 entries: time", value: builds.large.seconds, unit: "s" },
      { name: "CRL of 1,000,000 entries: added memory", value: builds.large.megabytes, unit: "MB" },
      {
        name: "Time, 1,000,000 against 100,000",
        value: builds.large.seconds / builds.medium.seconds,
        unit: "times",
        atMost: 11,
      },
      {
        name: "InstanceCache, 1,000,000 against 100,000",
        value: builds.large.megabytes / builds.medium.megabytes,
        unit: "times",
        atMost: 11,
      },
      { name: "A revocation, with 100 revoked", value: revoking.few.milliseconds, unit: "ms" },
      {
        name: "A revocation, with 1,000,000 revoked against 100",
        value: revoking.many.milliseconds / revoking.few.milliseconds,
        unit: "times",
        atMost: 1.25,
      },
    ];
  });
}
