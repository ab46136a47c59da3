import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { cpuMilliseconds, percentile } from "./measure.js";

// A bare HTTP/1.1 client. It shares the machine's cores with the servers, and `fetch` would cost more than they do.

export const CONNECTIONS = 32;
const SAMPLE_EVERY = 97;

export interface RequestParts {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Uint8Array;
}

/** A whole request as bytes, made before the clock starts. */
export function rawRequest(url: string, { method = "POST", headers = {}, body = "" }: RequestParts): Buffer {
  const { host, pathname, search } = new URL(url);
  const all = {
    host,
    "content-type": "application/json",
    ...headers,
    "content-length": Buffer.byteLength(body),
  };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.concat([
    Buffer.from(`${method} ${pathname}${search} HTTP/1.1\r\n${lines.join("")}\r\n`),
    Buffer.from(body),
  ]);
}

export interface Reply {
  status: number;
  body: Buffer;
}

export interface Load {
  /** Only its scheme and port count; the host is always loopback. */
  url: string;
  /** Sent in turn, from the start again if `count` is larger. */
  requests: readonly Buffer[];
  count?: number;
  connections?: number;
  /** The server, whose CPU time is measured. */
  pid: number;
  /** The root to trust, for HTTPS. */
  ca?: string | undefined;
  /** Any other status fails the run. By default, 200 and 201. */
  statuses?: readonly number[];
  /** Gets a sample of the replies, after the clock has stopped. */
  check?(reply: Reply): void;
}

export interface LoadResult {
  perSecond: number;
  p99: number;
  /** Milliseconds of the server's CPU for each request. */
  cpu: number;
  /** The share of replies that were 400 or above. */
  refused: number;
}

/** The reply, once all of it is there. */
function parseReply(bytes: Buffer): Reply | undefined {
  const headerEnd = bytes.indexOf("\r\n\r\n");
  if (headerEnd === -1) return undefined;
  const head = bytes.toString("latin1", 0, headerEnd);
  const status = Number(head.slice(9, 12));
  const rest = bytes.subarray(headerEnd + 4);
  const length = /\ncontent-length: *(\d+)/i.exec(head)?.[1];
  if (length !== undefined) return rest.length >= Number(length) ? { status, body: rest } : undefined;

  const chunks: Buffer[] = [];
  for (let at = 0; ; ) {
    const start = rest.indexOf("\r\n", at) + 2;
    const size = Number.parseInt(rest.toString("latin1", at, start), 16);
    if (start === 1 || rest.length < start + size + 2) return undefined;
    if (size === 0) return { status, body: Buffer.concat(chunks) };
    chunks.push(rest.subarray(start, start + size));
    at = start + size + 2;
  }
}

async function openConnection({ url, ca }: Load): Promise<net.Socket> {
  const { protocol, port } = new URL(url);
  const address = { host: "127.0.0.1", port: Number(port) };
  const socket = protocol === "https:" ? tls.connect({ ...address, ca }) : net.connect(address);
  await once(socket, protocol === "https:" ? "secureConnect" : "connect");
  return socket.setNoDelay(true);
}

/** Each connection sends its next request as soon as it has the reply to the last. */
export async function runLoad(load: Load): Promise<LoadResult> {
  const { requests, count = requests.length, connections = CONNECTIONS, statuses = [200, 201] } = load;
  const sockets: net.Socket[] = [];
  while (sockets.length < connections) sockets.push(await openConnection(load));
  const latencies: number[] = [];
  const samples: Reply[] = [];
  let sent = 0;
  let refused = 0;

  const drive = (socket: net.Socket): Promise<void> =>
    new Promise((resolve, reject) => {
      let received: Buffer | undefined;
      let sentAt = 0;
      const sendNext = (): void => {
        if (sent >= count) {
          resolve();
          return;
        }
        received = undefined;
        sentAt = performance.now();
        socket.write(requests[sent++ % requests.length] as Buffer);
      };
      socket.setTimeout(120_000, () => reject(new Error("The server stopped answering")));
      socket.on("error", reject).on("close", () => reject(new Error("The server closed a connection")));
      socket.on("data", (chunk: Buffer) => {
        received = received ? Buffer.concat([received, chunk]) : chunk;
        const reply = parseReply(received);
        if (!reply) return;
        if (!statuses.includes(reply.status)) return reject(new Error(`${reply.status} ${reply.body}`));
        if (reply.status >= 400) refused++;
        if (latencies.push(performance.now() - sentAt) % SAMPLE_EVERY === 1) samples.push(reply);
        sendNext();
      });
      sendNext();
    });

  const cpuBefore = cpuMilliseconds(load.pid);
  const started = performance.now();
  try {
    await Promise.all(sockets.map(drive));
    const seconds = (performance.now() - started) / 1000;
    const cpu = (cpuMilliseconds(load.pid) - cpuBefore) / count;
    for (const sample of samples) load.check?.(sample);
    return { perSecond: count / seconds, p99: percentile(latencies, 0.99), cpu, refused: refused / count };
  } finally {
    for (const socket of sockets) socket.destroy();
  }
}
