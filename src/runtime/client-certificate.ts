import type { Buffer } from "node:buffer";
import type { DetailedPeerCertificate, TLSSocket } from "node:tls";
import { DerError } from "../asn1/tags.js";
import { fromBase64 } from "../common/bytes.js";
import { isRecord } from "../common/json.js";
import { certificateRefused } from "../identity/client-certificate.js";
import { MAX_PATH_CERTIFICATES } from "../x509/chain.js";
import { readBlocks } from "../x509/pem.js";

export function certificatesFromSocket(socket: TLSSocket): Uint8Array[] {
  const chain = new Set<DetailedPeerCertificate>();
  let next: DetailedPeerCertificate | undefined = socket.getPeerCertificate(true);
  // A root is its own issuer, and a connection without a certificate gives an empty object.
  while (next?.raw && !chain.has(next) && chain.size < MAX_PATH_CERTIFICATES) {
    chain.add(next);
    next = next.issuerCertificate;
  }
  return [...chain].map(({ raw }) => raw);
}

function unreadable(): Error {
  return certificateRefused("it was forwarded in a form that is neither RFC 9440's nor URL-escaped PEM");
}

/** A list of byte sequences, each base64 between colons (RFC 9440 §2.1). */
function readByteSequences(text: string): Buffer[] {
  if (text.trim() === "") return [];
  return text.split(",").map((member) => {
    const base64 = /^:([^:]+):$/.exec(member.trim())?.[1];
    const der = base64 && fromBase64(base64);
    if (!der) throw unreadable();
    return der;
  });
}

/** nginx's `$ssl_client_escaped_cert`, or bare base64. */
function readEscapedPem(text: string): Buffer[] {
  try {
    const certificates = readBlocks(decodeURIComponent(text)).map(({ der }) => der);
    if (certificates.length > 0) return certificates;
  } catch (error) {
    if (!(error instanceof DerError || error instanceof URIError)) throw error;
  }
  throw unreadable();
}

/** `lines` are those of the configured header, as a trusted proxy sent them; `chainLines` those of its `-Chain`. */
export function certificatesFromHeader(
  lines: readonly string[] | undefined,
  chainLines: readonly string[] = [],
): Uint8Array[] {
  const text = lines?.join(",").trim() ?? "";
  // A proxy that adds to the header instead of replacing it has let the client's own claim through.
  if (text.includes(",")) throw certificateRefused("the proxy sent its header more than once");
  if (text === "" || text === "::") return [];
  const presented = text.startsWith(":") ? readByteSequences(text) : readEscapedPem(text);
  return [...presented, ...chainLines.flatMap(readByteSequences)];
}

/** `tlsClientAuth` is the field of that name in a Worker's `request.cf`. The chain is judged by our own anchors. */
export function certificatesFromCloudflare(tlsClientAuth: unknown): Uint8Array[] {
  if (!isRecord(tlsClientAuth) || tlsClientAuth.certPresented !== "1") return [];
  const { certRevoked, certRFC9440: leaf, certChainRFC9440: chain } = tlsClientAuth;
  if (certRevoked === "1") throw certificateRefused("Cloudflare reports it as revoked");
  if (typeof leaf !== "string" || leaf === "") {
    throw certificateRefused("Cloudflare did not pass it on, as happens above 10 KiB");
  }
  return certificatesFromHeader([leaf], typeof chain === "string" ? [chain] : []);
}
