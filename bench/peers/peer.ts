import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { openSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { cleanEnv } from "../../test/support/process.js";
import { scratchFolder } from "../../test/support/scratch.js";
import type { Load } from "../support/load.js";
import type { Applicant } from "../support/workload.js";

export interface Peer {
  /** Made anew for each round, since step-ca's tokens work once. */
  load(applicants: readonly Applicant[]): Promise<Load>;
  stop(): Promise<unknown>;
}

/** Undefined if Debian's package is not installed. */
export function debianVersion(name: string): string | undefined {
  try {
    return (
      execFileSync("dpkg-query", ["-W", "-f=${Version}", name], { stdio: "pipe" }).toString() || undefined
    );
  } catch {
    return undefined;
  }
}

export interface PeerFolder {
  path(name: string): string;
  read(name: string): string;
  writeJson(name: string, value: unknown): string;
}

/** A folder with a P-256 root, an issuing CA under it and a TLS certificate: what certgate makes for itself. */
export function folderWithHierarchy(): PeerFolder {
  const folder = scratchFolder();
  const path = (name: string): string => join(folder, name);
  const make = (name: string, extensions: string[], issuer?: string): void => {
    const openssl = (args: string[]): unknown =>
      execFileSync("openssl", args, { cwd: folder, stdio: "pipe" });
    openssl(["ecparam", "-name", "prime256v1", "-genkey", "-noout", "-out", `${name}.key`]);
    const signer = issuer ? ["-CA", `${issuer}.pem`, "-CAkey", `${issuer}.key`] : [];
    const added = extensions.flatMap((extension) => ["-addext", extension]);
    openssl([
      "req",
      "-x509",
      "-days",
      "400",
      "-key",
      `${name}.key`,
      "-subj",
      `/CN=${name}`,
      "-out",
      `${name}.pem`,
      ...signer,
      ...added,
    ]);
  };
  make("root", ["keyUsage=critical,keyCertSign,cRLSign"]);
  make("issuing", ["keyUsage=critical,keyCertSign,cRLSign"], "root");
  make("server", ["basicConstraints=CA:FALSE", "subjectAltName=IP:127.0.0.1"], "root");
  return {
    path,
    read: (name) => readFileSync(path(name), "utf8"),
    writeJson(name, value) {
      writeFileSync(path(name), JSON.stringify(value));
      return path(name);
    },
  };
}

/** Starts a server with its log going to a file, as certgate's does, and waits until it listens. */
export async function startProcess(
  command: string,
  args: string[],
  folder: PeerFolder,
  port: number,
): Promise<ChildProcess> {
  const log = openSync(folder.path("log"), "w");
  const child = spawn(command, args, {
    stdio: ["ignore", log, log],
    env: cleanEnv({ HOME: folder.path("") }),
  });
  for (let attempt = 0; attempt < 200 && child.exitCode === null; attempt++) {
    const socket = connect(port, "127.0.0.1");
    try {
      await once(socket, "connect");
      return child;
    } catch {
      await sleep(100);
    } finally {
      socket.destroy();
    }
  }
  child.kill();
  throw new Error(`${command} did not start: ${folder.read("log")}`);
}
