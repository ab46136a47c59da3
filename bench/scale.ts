import { createHash, randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import * as der from "../src/asn1/writer.js";
import { readCertificates } from "../src/x509/certificate.js";
import { keyIdentifier } from "../src/x509/public-key.js";
import { HASH_OIDS } from "../src/x509/signature.js";
import type { Figure } from "./figure.js";
import {
  type BenchGateway,
  issuanceLoad,
  type Postgres,
  startBenchGateway,
  withPostgres,
} from "./support/gateway.js";
import { type Load, type Reply, rawRequest, runLoad } from "./support/load.js";
import { interleave } from "./support/measure.js";
import { type Applicant, makeApplicants } from "./support/workload.js";

const SIZES = { small: 100_000, large: 1_000_000 } as const;
const REQUESTS = 2000;
const FIRST_ID = 1_000_000;
const OPERATIONS = ["issuance", "OCSP", "lookup", "search"] as const;

const md5 = (text: string): string => createHash("md5").update(text).digest("hex");
const serialOf = (index: number): string => `5${md5(String(index)).slice(1)}`;
const nameOf = (index: number): string => `host-${md5(`name${index}`).slice(0, 12)}.example.com`;

/** Copies one real certificate and its event, under random serials, keys and names. Issuing them would take too long. */
function fill(postgres: Postgres, url: string, model: string, count: number): void {
  const copies = `generate_series(1, ${count}) i, certificates c JOIN audit_events e USING (id) WHERE c.serial = '${model}'`;
  const serial = "'5' || substr(md5(i::text), 2)";
  const age = `(${count} - i) * interval '1 second'`;
  postgres.sql(
    url,
    `INSERT INTO audit_events (id, at, request_id, caller, action, resource, outcome, protocol, source_ip, serial, revision, detail)
       SELECT ${FIRST_ID} + i, e.at - ${age}, request_id, e.caller, action, resource, outcome, protocol, source_ip, ${serial}, revision, detail
       FROM ${copies};
     INSERT INTO certificates (id, serial, ca_id, template, caller, subject, key_fingerprint, issued_at, not_before, not_after, der)
       SELECT ${FIRST_ID} + i, ${serial}, ca_id, template, c.caller, subject, md5('a' || i) || md5('b' || i), issued_at - ${age},
         not_before - ${age}, not_after - ${age}, der
       FROM ${copies};
     INSERT INTO certificate_names (name, certificate_id)
       SELECT 'host-' || left(md5('name' || i), 12) || '.example.com', ${FIRST_ID} + i FROM generate_series(1, ${count}) i;
     SELECT setval('audit_events_id_seq', ${FIRST_ID + count});`,
  );
  postgres.sql(url, "VACUUM ANALYZE");
}

/** So that signing the backlog does not fall into a measured round. */
async function awaitCheckpoints({ admin }: BenchGateway): Promise<void> {
  for (let attempt = 0; attempt < 600; attempt++) {
    if (Number(/^certgate_audit_unsigned_events (\d+)/m.exec(await admin.getMetrics())?.[1]) < 100) return;
    await sleep(1000);
  }
  throw new Error("The audit checkpoints did not catch up");
}

function ocspRequest(chain: string, serial: string): Buffer {
  const [ca] = readCertificates(chain, "chain");
  const certId = der.sequence([
    der.sequence([der.oid(HASH_OIDS.sha1), der.NULL]),
    der.octetString(createHash("sha1").update(ca.subject.der).digest()),
    der.octetString(keyIdentifier(ca.publicKey)),
    der.unsignedInteger(Buffer.from(serial, "hex")),
  ]);
  return der.sequence([der.sequence([der.sequence([der.sequence([certId])])])]);
}

function expecting(marker: string | Buffer): (reply: Reply) => void {
  return ({ body }) => {
    if (!body.includes(marker)) throw new Error(`An unexpected reply: ${body}`);
  };
}

/** `certStatus good`, followed by the time. */
const OCSP_GOOD = Buffer.from("8000180f", "hex");

type Loads = Record<(typeof OPERATIONS)[number], () => Load>;

async function prepare(
  postgres: Postgres,
  gateway: BenchGateway,
  count: number,
  applicants: Applicant[],
): Promise<Loads> {
  const { serial, chain } = await gateway.admin.issueCertificate({ csr: applicants[0]?.csr });
  const issuance = await issuanceLoad(gateway, applicants);
  fill(postgres, gateway.databaseUrl, serial, count);
  await awaitCheckpoints(gateway);

  const headers = { authorization: `Bearer ${gateway.credentials.token}` };
  const get = (path: string): Buffer => rawRequest(gateway.url + path, { method: "GET", headers });
  // Other certificates in each round, from anywhere in the table.
  const atRandom = (request: (index: number) => Buffer, check: (reply: Reply) => void) => (): Load => ({
    ...gateway.target,
    requests: Array.from({ length: REQUESTS }, () => request(randomInt(1, count + 1))),
    check,
  });
  return {
    issuance: () => issuance,
    OCSP: atRandom(
      (index) => rawRequest(`${gateway.url}/ocsp`, { body: ocspRequest(chain, serialOf(index)) }),
      expecting(OCSP_GOOD),
    ),
    lookup: atRandom((index) => get(`/v1/certificates/${serialOf(index)}`), expecting("BEGIN CERTIFICATE")),
    search: atRandom((index) => get(`/v1/certificates?name=${nameOf(index)}`), expecting('"serial"')),
  };
}

/** The time that an operation takes, database included, at a million certificates against a hundred thousand. */
export function measureScale(): Promise<Figure[]> {
  const measure = async (postgres: Postgres, cleanUps: (() => unknown)[]): Promise<Figure[]> => {
    const applicants = await makeApplicants(REQUESTS);
    const loadsFor = async (count: number): Promise<Loads> => {
      const gateway = await startBenchGateway(postgres);
      cleanUps.push(gateway.stop);
      return prepare(postgres, gateway, count, applicants);
    };
    const [small, large] = [await loadsFor(SIZES.small), await loadsFor(SIZES.large)];
    const url = postgres.createDatabase();
    postgres.sql(url, "CHECKPOINT");

    const figures: Figure[] = [];
    for (const operation of OPERATIONS) {
      const rates = await interleave({
        small: () => runLoad(small[operation]()),
        large: () => runLoad(large[operation]()),
      });
      figures.push(
        { name: `At 1,000,000: ${operation}`, value: rates.large.perSecond, unit: "a second" },
        {
          name: "  cost against 100,000",
          value: rates.small.perSecond / rates.large.perSecond,
          unit: "times",
          atMost: 1.25,
        },
      );
    }
    const bytes = Number(postgres.sql(url, "SELECT max(pg_database_size(oid)) FROM pg_database"));
    return [
      ...figures,
      {
        name: "Disk for a certificate with its event and indexes",
        value: bytes / SIZES.large / 1000,
        unit: "kB",
      },
    ];
  };
  return withPostgres(measure, { shared_buffers: "1GB", max_wal_size: "8GB" });
}
