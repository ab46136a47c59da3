import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import ipaddr from "ipaddr.js";
import type { Connection } from "../http/context.js";
import { cachedPer } from "../store/config.js";
import { parseIp } from "../x509/general-name.js";
import { certificatesFromHeader, certificatesFromSocket } from "./client-certificate.js";
import type { Settings } from "./settings.js";

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** Undefined unless it is a plain address. An IPv4 client of an IPv6 socket counts as IPv4. */
function parseAddress(text: string | undefined): Address | undefined {
  const withoutZone = text?.trim().replace(/%.*$/, "");
  return withoutZone && parseIp(withoutZone) ? ipaddr.process(withoutZone) : undefined;
}

function parseRange(text: string): [Address, number] {
  const [host, bits] = text.split("/");
  const address = parseAddress(host);
  const width = address?.kind() === "ipv4" ? 32 : 128;
  if (!address || (bits !== undefined && !(/^\d+$/.test(bits) && Number(bits) <= width))) {
    throw new Error(`CERTGATE_TRUSTED_PROXIES: ${JSON.stringify(text)} is not an address or a CIDR range`);
  }
  return [address, bits === undefined ? width : Number(bits)];
}

/** Describes the other end of each request. Forwarding headers count only when a trusted proxy sent them. */
export function connectionReader(settings: Settings): (request: IncomingMessage) => Connection {
  const proxies = settings.CERTGATE_TRUSTED_PROXIES.map(parseRange);
  const isProxy = (address: Address | undefined): boolean =>
    proxies.some(([base, bits]) => address?.kind() === base.kind() && address.match(base, bits));

  const peerOf = cachedPer((socket: Socket) => {
    const address = parseAddress(socket.remoteAddress);
    const direct: Connection = {
      sourceIp: address?.toString(),
      secure: socket instanceof TLSSocket,
      clientCertificates: () => (socket instanceof TLSSocket ? certificatesFromSocket(socket) : []),
    };
    return { direct, isProxy: isProxy(address) };
  });

  return (request) => {
    const peer = peerOf(request.socket);
    if (!peer.isProxy) return peer.direct;

    const header = (name: string): string[] => request.headersDistinct[name]?.join(",").split(",") ?? [];
    // From the right: anything left of the first address that is not ours is the client's own claim.
    const hops = header("x-forwarded-for").map(parseAddress);
    const client =
      hops[
        Math.max(
          0,
          hops.findLastIndex((hop) => !isProxy(hop)),
        )
      ];
    const scheme = header("x-forwarded-proto").at(-1)?.trim().toLowerCase();
    const certificateHeader = settings.CERTGATE_CLIENT_CERT_HEADER;
    return {
      sourceIp: hops.length > 0 ? client?.toString() : peer.direct.sourceIp,
      secure: scheme === undefined ? peer.direct.secure : scheme === "https",
      // A certificate on the socket is the proxy's own, not the client's.
      clientCertificates: () =>
        certificateHeader
          ? certificatesFromHeader(
              request.headersDistinct[certificateHeader],
              request.headersDistinct[`${certificateHeader}-chain`],
            )
          : [],
    };
  };
}
