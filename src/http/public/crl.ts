import { Buffer } from "node:buffer";
import { crlNotFound, currentCrl } from "../../authority/revocation/crl.js";
import { COMPLETE, type StoredCrl } from "../../store/crls.js";
import type { HttpContext } from "../context.js";
import { clientHas } from "./conditional.js";

const CRL_PATH = /^\/crl\/([0-9a-f-]{36})(?:\/(0|[1-9]\d{0,4}))?\.(crl|pem)$/;
const MAX_AGE_SECONDS = 300;
/** Whole lines of PEM, which hold 48 bytes each. */
const PIECE_BYTES = 48 * 2048;

/** `.crl` is DER (RFC 5280 §4.2.1.13), and `.pem` the same CRL as text. */
export async function serveCrl(c: HttpContext): Promise<Response> {
  const [, caId, partition, format] = CRL_PATH.exec(c.req.path) ?? [];
  if (caId === undefined) throw crlNotFound();
  const etagOf = ({ sha256 }: StoredCrl): string => `"${sha256.slice(0, 32)}-${format}"`;
  const scope = { caId, crlPartition: partition === undefined ? COMPLETE : Number(partition) };
  const { crl, der } = await currentCrl(c.env.gateway, scope, (stored) => clientHas(c, etagOf(stored)));

  // No Last-Modified: two CRLs can be made in one second, and a date could not tell them apart.
  const headers = new Headers({
    etag: etagOf(crl),
    "cache-control": `max-age=${MAX_AGE_SECONDS}, public, must-revalidate`,
  });
  if (!der) return new Response(null, { status: 304, headers });
  headers.set("content-type", format === "pem" ? "application/x-pem-file" : "application/pkix-crl");
  if (format === "pem") return new Response(streamOf(pemPieces(der)), { headers });
  headers.set("content-length", String(der.length));
  return new Response(der.length <= PIECE_BYTES ? der : streamOf(pieces(der)), { headers });
}

function* pieces(der: Buffer): Generator<Buffer> {
  for (let start = 0; start < der.length; start += PIECE_BYTES)
    yield der.subarray(start, start + PIECE_BYTES);
}

function* pemPieces(der: Buffer): Generator<Buffer> {
  yield Buffer.from("-----BEGIN X509 CRL-----\n");
  for (const piece of pieces(der)) yield Buffer.from(piece.toString("base64").replace(/.{1,64}/g, "$&\n"));
  yield Buffer.from("-----END X509 CRL-----\n");
}

/** So that many slow clients share one copy of a large CRL. */
function streamOf(source: Iterator<Buffer>): ReadableStream<Uint8Array> {
  return new ReadableStream({
    pull(controller): void {
      const next = source.next();
      if (next.done) controller.close();
      else controller.enqueue(next.value);
    },
  });
}
