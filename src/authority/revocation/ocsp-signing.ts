import type { Buffer } from "node:buffer";
import { LRUCache } from "lru-cache";
import { asBuffer } from "../../common/bytes.js";
import { floorToSecond, MINUTE } from "../../common/time.js";
import type { Gateway } from "../../core/gateway.js";
import type { Certificate } from "../../x509/certificate.js";
import { encodeOcspBody, encodeOcspResponse, type OcspContent } from "../../x509/ocsp-response.js";
import { defaultSigningAlgorithm } from "../../x509/signature.js";
import { openCaSigner, openSigner } from "../cas/keys.js";
import { type Ca, chainOf } from "../cas/record.js";
import { certificateOf, type Responder } from "./responder.js";

const DEFAULT_VALIDITY_MINUTES = 60;
/** A signed answer is sent again for this long, but only for as long as the database says the same. */
const REUSE = MINUTE;

export interface OcspAnswer {
  der: Buffer;
  thisUpdate: Date;
  nextUpdate: Date;
  /** Whether it may be given to another client. */
  isCacheable: boolean;
}

interface Findings extends Pick<OcspContent, "answers" | "nonce"> {
  ca: Ca;
  /** Without one the CA's key signs, which every client accepts as well. */
  responder: Responder | undefined;
}

const createRecent = (): LRUCache<string, OcspAnswer> =>
  new LRUCache({ maxSize: 4 * 1024 * 1024, sizeCalculation: ({ der }, key) => der.length + key.length });

export async function signAnswer(gateway: Gateway, findings: Findings): Promise<OcspAnswer> {
  const { ca, responder, answers, nonce } = findings;
  const isCacheable = nonce === undefined && answers.every(({ status }) => status !== "unknown");
  if (!isCacheable) return { ...(await sign(gateway, findings)), isCacheable };

  const said = answers.map(({ id, status }) => [id.der.toString("base64"), status]);
  const key = JSON.stringify([ca.name, ca.version, responder?.version, said]);
  const recent = gateway.cache.slot(createRecent);
  const earlier = recent.get(key);
  if (earlier && Math.abs(gateway.now().getTime() - earlier.thisUpdate.getTime()) < REUSE) return earlier;

  const signed = await sign(gateway, findings);
  // A copy of its own: a small Buffer would keep the whole pool that it was cut from alive.
  const answer = { ...signed, der: asBuffer(Uint8Array.from(signed.der)), isCacheable };
  recent.set(key, answer);
  return answer;
}

async function sign(
  gateway: Gateway,
  { ca, responder, answers, nonce }: Findings,
): Promise<Omit<OcspAnswer, "isCacheable">> {
  const delegate = responder && certificateOf(responder);
  const certificate = delegate ?? (chainOf(ca)[0] as Certificate);
  const signer = await (responder
    ? openSigner(gateway, responder.body.key, certificate.publicKey)
    : openCaSigner(gateway, ca));
  const algorithm = delegate ? defaultSigningAlgorithm(delegate.publicKey) : ca.body.signingAlgorithm;

  const thisUpdate = floorToSecond(gateway.now());
  const validity = (ca.body.revocation.ocsp?.validityMinutes ?? DEFAULT_VALIDITY_MINUTES) * MINUTE;
  const nextUpdate = new Date(Math.min(thisUpdate.getTime() + validity, certificate.notAfter.getTime()));
  const body = encodeOcspBody({ responder: certificate, answers, thisUpdate, nextUpdate, nonce });
  const signature = await signer.sign(body, algorithm);
  // FreeRADIUS, which sends a nonce, looks for the signer only inside the answer. Go's x/crypto/ocsp, which
  // sends none, takes an enclosed certificate for a delegate's and refuses a subordinate CA's own.
  const enclosed = delegate || nonce ? certificate : undefined;
  return {
    der: encodeOcspResponse({ body, algorithm, signature, certificate: enclosed }),
    thisUpdate,
    nextUpdate,
  };
}
