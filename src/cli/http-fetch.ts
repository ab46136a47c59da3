import { Agent, type ClientRequest, type IncomingMessage, request } from "node:http";
import { pipeline, Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { MINUTE, SECOND } from "../common/time.js";

export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

// The limits and headers of Node's own fetch.
const CONNECT_LIMIT = 10 * SECOND;
const SILENCE_LIMIT = 5 * MINUTE;
const KEEP_ALIVE = { keepAlive: true, timeout: 4 * SECOND };
const HEADERS = { accept: "*/*", "accept-encoding": "gzip", "user-agent": "node" };
const REDIRECTS: readonly (number | undefined)[] = [301, 302, 303, 307, 308];

/**
 * As much of `fetch` as the client uses, over node:http. Node's own compiles an HTTP parser at its first use, even
 * of `Response`, which takes several times as long as starting Node. `ca` replaces the usual roots.
 */
export function httpFetch(ca?: string): Fetch {
  const agents = new Map<string, Agent>();
  return async (url, init) => {
    try {
      const target = new URL(url);
      if (target.username || target.password) throw new Error("a URL cannot hold credentials");
      const agent = agents.get(target.protocol) ?? (await agentFor(target.protocol, ca));
      agents.set(target.protocol, agent);
      return await toResponse(await exchange(target, agent, init));
    } catch (cause) {
      throw init.signal?.aborted ? init.signal.reason : new TypeError("fetch failed", { cause });
    }
  };
}

async function agentFor(protocol: string, ca: string | undefined): Promise<Agent> {
  if (protocol === "http:") return new Agent(KEEP_ALIVE);
  if (protocol !== "https:") throw new Error("unknown scheme");
  const https = await import("node:https");
  return new https.Agent({ ...KEEP_ALIVE, ca });
}

function exchange(target: URL, agent: Agent, init: RequestInit): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const headers = { ...HEADERS, ...(init.headers as Record<string, string>) };
    const signal = init.signal ?? undefined;
    const outgoing = request(target, { agent, method: init.method, headers, signal, timeout: SILENCE_LIMIT });
    let reply: IncomingMessage | undefined;
    limitConnecting(outgoing, target);
    outgoing.on("socket", (socket) => {
      // The gateway refuses a large body before it has all gone. The rest then fails, when no request listens any more.
      if (!outgoing.reusedSocket) socket.on("error", () => {});
      const onSilence = (): void => {
        // With unread data waiting, it is our reader that is slow, and not the gateway.
        if (!reply?.readableLength) outgoing.destroy(new Error("it has gone silent"));
      };
      socket.on("timeout", onSilence);
      outgoing.on("close", () => socket.off("timeout", onSilence));
    });
    outgoing.on("error", reject).on("response", (incoming) => {
      reply = incoming;
      if (REDIRECTS.includes(incoming.statusCode)) outgoing.destroy(new Error("unexpected redirect"));
      else resolve(incoming);
    });
    outgoing.end(init.body);
  });
}

function limitConnecting(outgoing: ClientRequest, target: URL): void {
  if (outgoing.reusedSocket) return;
  const timer = setTimeout(() => outgoing.destroy(new Error("connecting timed out")), CONNECT_LIMIT);
  const stop = (): void => clearTimeout(timer);
  const connected = target.protocol === "https:" ? "secureConnect" : "connect";
  outgoing.on("close", stop).on("socket", (socket) => socket.once(connected, stop));
}

async function bodyOf(incoming: IncomingMessage): Promise<Readable> {
  if (incoming.headers["content-encoding"] !== "gzip") return incoming;
  const { createGunzip } = await import("node:zlib");
  // A failure reaches the reader through the last stream.
  return pipeline(incoming, createGunzip(), () => {});
}

async function toResponse(incoming: IncomingMessage): Promise<Response> {
  const body = await bodyOf(incoming);
  const status = incoming.statusCode ?? 0;
  const text = async (): Promise<string> => new TextDecoder().decode(await buffer(body));
  return {
    status,
    ok: status >= 200 && status < 300,
    headers: { get: (name: string) => incoming.headers[name.toLowerCase()]?.toString() ?? null },
    text,
    json: async () => JSON.parse(await text()),
    get body() {
      return Readable.toWeb(body);
    },
  } as Response;
}
