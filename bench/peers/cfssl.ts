import { freePort, stopChild } from "../../test/support/process.js";
import type { Postgres } from "../support/gateway.js";
import { rawRequest } from "../support/load.js";
import { checkIssued } from "../support/workload.js";
import { folderWithHierarchy, type Peer, startProcess } from "./peer.js";

export const CFSSL_PACKAGE = "golang-cfssl";

const CERTIFICATE_TABLE = `
  CREATE TABLE certificates (
    serial_number bytea NOT NULL, authority_key_identifier bytea NOT NULL, ca_label bytea, status bytea NOT NULL,
    reason int, expiry timestamptz, revoked_at timestamptz, pem bytea NOT NULL,
    PRIMARY KEY (serial_number, authority_key_identifier)
  )`;

/** cfssl over TLS, without authentication. Without `postgres` it records nothing. */
export async function startCfssl(postgres?: Postgres): Promise<Peer> {
  const folder = folderWithHierarchy();
  const port = await freePort();
  const profile = { expiry: "720h", usages: ["digital signature", "server auth", "client auth"] };
  const flags: Record<string, string> = {
    address: "127.0.0.1",
    port: String(port),
    ca: folder.path("issuing.pem"),
    "ca-key": folder.path("issuing.key"),
    "tls-cert": folder.path("server.pem"),
    "tls-key": folder.path("server.key"),
    config: folder.writeJson("config.json", { signing: { default: profile } }),
  };
  if (postgres) {
    const databaseUrl = postgres.createDatabase();
    postgres.sql(databaseUrl, CERTIFICATE_TABLE);
    flags["db-config"] = folder.writeJson("db.json", {
      driver: "postgres",
      data_source: `${databaseUrl}?sslmode=disable`,
    });
  }
  const args = Object.entries(flags).map(([name, value]) => `-${name}=${value}`);
  const child = await startProcess("cfssl", ["serve", ...args], folder, port);

  const url = `https://127.0.0.1:${port}/api/v1/cfssl/sign`;
  return {
    load: async (applicants) => ({
      url,
      pid: child.pid as number,
      ca: folder.read("root.pem"),
      requests: applicants.map(({ csr }) =>
        rawRequest(url, { body: JSON.stringify({ certificate_request: csr }) }),
      ),
      check: ({ body }) =>
        checkIssued(JSON.parse(body.toString()).result.certificate, folder.read("issuing.pem")),
    }),
    stop: () => stopChild(child, "SIGKILL"),
  };
}
