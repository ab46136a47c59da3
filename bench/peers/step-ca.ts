import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { packagePath } from "../../src/runtime/package-files.js";
import { freePort, stopChild } from "../../test/support/process.js";
import { rawRequest } from "../support/load.js";
import { type Applicant, checkIssued } from "../support/workload.js";
import { folderWithHierarchy, type Peer, startProcess } from "./peer.js";

export const STEP_CA_PACKAGE = "golang-github-smallstep-certificates-dev";

/** step-ca with a JWK provisioner and its badgerv2 store. */
export async function startStepCa(): Promise<Peer> {
  const folder = folderWithHierarchy();
  const env = { ...process.env, GO111MODULE: "off", GOPATH: "/usr/share/gocode", GOFLAGS: "" };
  execFileSync("go", ["build", "-o", folder.path("step-ca"), packagePath("bench", "peers", "step-ca.go")], {
    env,
    stdio: "pipe",
  });

  const port = await freePort();
  const url = `https://127.0.0.1:${port}/1.0/sign`;
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const key = { ...(await exportJWK(publicKey)), kid: "bench", alg: "ES256", use: "sig" };
  const config = folder.writeJson("ca.json", {
    root: folder.path("root.pem"),
    crt: folder.path("issuing.pem"),
    key: folder.path("issuing.key"),
    address: `127.0.0.1:${port}`,
    dnsNames: ["127.0.0.1"],
    logger: { format: "json" },
    db: { type: "badgerv2", dataSource: folder.path("db") },
    authority: { provisioners: [{ type: "JWK", name: "bench", key }] },
  });
  const child = await startProcess(folder.path("step-ca"), [config], folder, port);

  const request = async ({ name, csr }: Applicant): Promise<Buffer> => {
    const ott = await new SignJWT({ sans: [name], iss: "bench", aud: url, sub: name, jti: randomUUID() })
      .setProtectedHeader({ alg: "ES256", kid: "bench" })
      .setNotBefore("-10s")
      .setExpirationTime("5m")
      .sign(privateKey);
    return rawRequest(url, { body: JSON.stringify({ csr, ott }) });
  };
  return {
    load: async (applicants) => ({
      url,
      pid: child.pid as number,
      ca: folder.read("root.pem"),
      requests: await Promise.all(applicants.map(request)),
      check: ({ body }) => checkIssued(JSON.parse(body.toString()).crt, folder.read("issuing.pem")),
    }),
    stop: () => stopChild(child, "SIGKILL"),
  };
}
