import { spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Agent, fetch as undiciFetch } from "undici";
import { makeCsr, openssl } from "../../support/openssl.js";
import { cleanEnv, run, spawnGateway, stopChild } from "../../support/process.js";
import { scratchFolder } from "../../support/scratch.js";

/** The built gateway with its own TLS certificate, and OCSP on a second, plain port. `root` is the file to trust. */
export async function spawnTlsGateway(options = {}) {
  const dataDir = scratchFolder();
  const root = join(dataDir, "root.pem");
  let dispatcher;
  const fetch = (url, init) => {
    dispatcher ??= new Agent({ connect: { ca: readFileSync(root) } });
    return undiciFetch(url, { ...init, dispatcher });
  };
  const env = { CERTGATE_TLS: "auto", CERTGATE_HTTP_PORT: "0" };
  return { ...(await spawnGateway({ env, dataDir, fetch, ...options })), root };
}

/** Runs a command line, and throws with its output if it fails. */
export async function mustRun([command, ...args], options?) {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(" ")} ended with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** Starts a daemon, and resolves once it has printed `ready`. */
export async function startDaemon([command, ...args], { ready, env }) {
  const child = spawn(command, args, { env: cleanEnv(env) });
  let log = "";
  await new Promise((resolve, reject) => {
    const collect = (chunk) => {
      log += chunk;
      if (ready.test(log)) resolve();
    };
    child.stdout.on("data", collect);
    child.stderr.on("data", collect);
    child
      .on("error", reject)
      .on("close", (code) => reject(new Error(`${command} ended with ${code}:\n${log}`)));
  });
  return { pid: child.pid, log: () => log, stop: () => stopChild(child) };
}

/** The PEM certificates in an EST reply. */
export const certificatesIn = (reply) =>
  openssl(["pkcs7", "-inform", "DER", "-in", "p7", "-print_certs"], { p7: Buffer.from(reply, "base64") });

/** Enrols over EST with curl, and leaves device.key and device.crt in `folder`. Gives the serial. */
export async function enrolDevice({ gateway, folder, label, user, wrapper = [], ...names }) {
  const { csr, key } = makeCsr(names);
  const url = `${gateway.url}/.well-known/est/${label}/simpleenroll`;
  const curl = [
    "curl",
    "-sS",
    "--fail-with-body",
    "--cacert",
    gateway.root,
    "-u",
    user,
    "--data-binary",
    "@-",
    url,
  ];
  const certificate = certificatesIn(await mustRun([...wrapper, ...curl], { input: csr }));
  writeFileSync(join(folder, "device.key"), key);
  writeFileSync(join(folder, "device.crt"), certificate.slice(certificate.indexOf("-----BEGIN")));
  return openssl(["x509", "-in", "c", "-noout", "-serial"], { c: certificate }).trim().slice(7).toLowerCase();
}
