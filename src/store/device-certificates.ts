import type { Buffer } from "node:buffer";
import { eq, sql } from "drizzle-orm";
import { auditEvents, certificates } from "../../db/schema/ledger.js";
import { revocations } from "../../db/schema/revocation.js";
import type { Revocation } from "../x509/revocation-reason.js";
import { cachedPer } from "./config.js";
import type { Queries } from "./database.js";

export interface DeviceCertificate {
  caId: string;
  caller: string;
  subject: string;
  notBefore: Date;
  notAfter: Date;
  der: Buffer;
  revocation: Revocation | null;
  /** The detail of the audit event that allowed it. */
  issuance: unknown;
}

// Built once for each connection pool: building the statement costs more than running it.
const statementFor = cachedPer((queries: Queries) =>
  queries
    .select({
      caId: certificates.caId,
      caller: certificates.caller,
      subject: certificates.subject,
      notBefore: certificates.notBefore,
      notAfter: certificates.notAfter,
      der: certificates.der,
      revocation: { reason: revocations.reason, revokedAt: revocations.revokedAt },
      issuance: auditEvents.detail,
      // Hyperdrive never caches a statement that calls a volatile function.
      uncached: sql`random()`,
    })
    .from(certificates)
    .innerJoin(auditEvents, eq(auditEvents.id, certificates.id))
    .leftJoin(revocations, eq(revocations.serial, certificates.serial))
    .where(eq(certificates.serial, sql.placeholder("serial")))
    .prepare("find_device_certificate"),
);

/** All that is needed to judge a certificate's holder, in one read. */
export async function findDeviceCertificate(
  queries: Queries,
  serial: string,
): Promise<DeviceCertificate | undefined> {
  const [row] = await statementFor(queries).execute({ serial });
  return row;
}
