import { Buffer } from "node:buffer";
import type { RevocationSettings } from "../../api/cas/revocation-settings.js";

export interface RevocationLocations {
  crlUrl?: string | undefined;
  crlPartition?: number | undefined;
  ocspUrl?: string | undefined;
  caIssuersUrl?: string | undefined;
}

interface Publisher {
  publicUrl: string;
  caId: string;
  settings: RevocationSettings;
}

/** Without a partition, the complete CRL. */
export function crlUrl({ publicUrl, caId, settings }: Publisher, partition: number | undefined): string {
  const file = partition === undefined ? `${caId}.crl` : `${caId}/${partition}.crl`;
  return `${settings.crl?.baseUrl ?? `${publicUrl}/crl`}/${file}`;
}

export function revocationLocations(publisher: Publisher, serial: string): RevocationLocations {
  const { publicUrl, caId, settings } = publisher;
  const { crl, ocsp } = settings;
  const isNamed = crl !== undefined && !crl.omitExtension;
  // Serials are random, so they spread evenly, and choosing needs no word with the database.
  const crlPartition =
    isNamed && crl.partitions
      ? Buffer.from(serial.slice(-8), "hex").readUInt32BE() % crl.partitions
      : undefined;
  return {
    crlPartition,
    crlUrl: isNamed ? crlUrl(publisher, crlPartition) : undefined,
    ocspUrl: ocsp && (ocsp.url ?? `${publicUrl}/ocsp`),
    caIssuersUrl: crl || ocsp ? `${publicUrl}/ca/${caId}.cer` : undefined,
  };
}
