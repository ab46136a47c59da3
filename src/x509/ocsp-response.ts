import type { Buffer } from "node:buffer";
import { constructedTag, contextTag, Tag } from "../asn1/tags.js";
import * as der from "../asn1/writer.js";
import type { Certificate } from "./certificate.js";
import { type Extension, encodeExtensions } from "./extensions.js";
import type { CertificateId } from "./ocsp-request.js";
import { keyIdentifier } from "./public-key.js";
import { REASON_CODES, type Revocation } from "./revocation-reason.js";
import { algorithmIdentifier, type SigningAlgorithm } from "./signature.js";

const BASIC_RESPONSE = "1.3.6.1.5.5.7.48.1.1";

/** RFC 6960 §4.2.1. */
const SUCCESSFUL = 0;
const FAILURES = { malformedRequest: 1, internalError: 2, tryLater: 3, unauthorized: 6 } as const;

export type OcspFailure = keyof typeof FAILURES;
export type OcspStatus = "good" | "unknown" | Revocation;

export interface OcspContent {
  /** The certificate of the key that will sign. */
  readonly responder: Certificate;
  readonly answers: readonly { id: CertificateId; status: OcspStatus }[];
  readonly thisUpdate: Date;
  readonly nextUpdate: Date;
  readonly nonce: Extension | undefined;
}

export function encodeOcspFailure(failure: OcspFailure): Buffer {
  return der.sequence([der.integer(FAILURES[failure], Tag.ENUMERATED)]);
}

function encodeStatus(status: OcspStatus): Buffer {
  if (status === "good") return der.element(contextTag(0), []);
  if (status === "unknown") return der.element(contextTag(2), []);
  const code = REASON_CODES[status.reason];
  return der.element(constructedTag(1), [
    der.generalizedTime(status.revokedAt),
    status.reason === "unspecified" ? undefined : der.explicit(0, der.integer(code, Tag.ENUMERATED)),
  ]);
}

/** The ResponseData: what the responder signs. */
export function encodeOcspBody({ responder, answers, nonce, ...times }: OcspContent): Buffer {
  const thisUpdate = der.generalizedTime(times.thisUpdate);
  const nextUpdate = der.explicit(0, der.generalizedTime(times.nextUpdate));
  return der.sequence([
    // By key, as RFC 5019 §2.2.2 asks.
    der.explicit(2, der.octetString(keyIdentifier(responder.publicKey))),
    thisUpdate,
    der.sequence(
      answers.map(({ id, status }) => der.sequence([id.der, encodeStatus(status), thisUpdate, nextUpdate])),
    ),
    nonce && der.explicit(1, encodeExtensions([{ ...nonce, critical: false }])),
  ]);
}

export interface SignedOcspBody {
  readonly body: Uint8Array;
  readonly algorithm: SigningAlgorithm;
  readonly signature: Uint8Array;
  /** The signer's, if it is to be enclosed. */
  readonly certificate: Certificate | undefined;
}

export function encodeOcspResponse({ body, algorithm, signature, certificate }: SignedOcspBody): Buffer {
  const basic = der.sequence([
    body,
    algorithmIdentifier(algorithm),
    der.bitString(signature),
    certificate && der.explicit(0, der.sequence([certificate.der])),
  ]);
  return der.sequence([
    der.integer(SUCCESSFUL, Tag.ENUMERATED),
    der.explicit(0, der.sequence([der.oid(BASIC_RESPONSE), der.octetString(basic)])),
  ]);
}
