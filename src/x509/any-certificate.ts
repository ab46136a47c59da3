import type { Buffer } from "node:buffer";
import { DerError } from "../asn1/tags.js";
import { GatewayError } from "../common/errors.js";
import { asCertificateError, decodeCertificate } from "./certificate.js";
import type { Describable } from "./describe.js";

/** For showing only. It is no `Certificate`, so nothing can verify, trust or issue by it. */
export interface ShownCertificate {
  readonly content: Describable;
  /** Why everything but `inspect` refuses it, if it does. */
  readonly flaw?: string;
}

/** Reads one of `findCertificates`. The libraries are loaded only for a certificate that our own reader refuses. */
export async function readAnyCertificate(encoded: Buffer, field: string): Promise<ShownCertificate> {
  try {
    return { content: decodeCertificate(encoded) };
  } catch (refusal) {
    if (!(refusal instanceof DerError || refusal instanceof GatewayError)) throw refusal;
    const { readForeignCertificate } = await import("./foreign-certificate.js");
    const content = readForeignCertificate(encoded);
    if (!content) throw asCertificateError(refusal, field);
    return { content, flaw: refusal.message };
  }
}
