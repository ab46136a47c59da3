import type { TLSSocket } from "node:tls";

export function certificatesFromSocket(socket: TLSSocket): Uint8Array[] {
  const certificate = socket.getPeerX509Certificate();
  return certificate ? [certificate.raw] : [];
}

/** `values` are the lines of the configured header, as a trusted proxy sent them. */
export function certificatesFromHeader(_values: readonly string[] | undefined): Uint8Array[] {
  return [];
}

/** `tlsClientAuth` is the field of that name in a Worker's `request.cf`. */
export function certificatesFromCloudflare(_tlsClientAuth: unknown): Uint8Array[] {
  return [];
}
