import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { buildName } from "../../src/x509/name.js";
import { AttributeOid } from "../../src/x509/oids.js";
import { runPage } from "../support/docs.js";
import { freePort, run } from "../support/process.js";
import { makeCa, makeCrl, makeParty } from "../x509/pki.js";
import { guide, ownGateway, readersFolder } from "./support/guides.js";

const certificateIn = (cwd, name) => new X509Certificate(readFileSync(join(cwd, name)));

/** Runs the nginx on the PATH, else Debian's, and stops it however the script ends. */
function withNginx(folder) {
  const program = execFileSync("sh", ["-c", "command -v nginx || echo /usr/sbin/nginx"]).toString().trim();
  return {
    replace: { "/usr/sbin/nginx": program },
    before: `trap '! test -f ${folder}/nginx.pid || kill $(cat ${folder}/nginx.pid) || true' EXIT`,
  };
}

describe("the guide to", () => {
  it("EST enrols and re-enrols, with curl and with strongSwan", async () => {
    const { cwd, serve, follow } = await readersFolder();
    await serve("est");
    const { stdout } = await follow("est");
    expect(stdout).toMatch(/pump.crt: OK\nnext.crt: OK/);
    const [first, next] = ["fan.crt", "fan-next.crt"].map((name) => certificateIn(cwd, name));
    expect([first.subject, next.subject]).toEqual(["CN=fan-12", "CN=fan-12"]);
    expect(next.publicKey.equals(first.publicKey)).toBe(false);
  });

  it("birth certificates trades one for the same serial number, and for no other", async () => {
    const { cwd, serve, follow } = await readersFolder();
    const maker = await makeCa("Acme");
    const subject = buildName([{ oid: AttributeOid.serialNumber, value: "PUMP-417" }]);
    const { pem, keyPem } = await makeParty("pump", { issuer: maker, subject });
    const files = {
      "acme-cas.pem": maker.pem,
      "acme.crl": await makeCrl(maker, []),
      "birth.crt": pem,
      "birth.key": keyPem,
    };
    for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
    await serve("serve-https");
    await follow("birth-certificates");
    expect(certificateIn(cwd, "pump.crt").subject).toBe("CN=PUMP-417");
    await expect(follow("birth-certificates", { replace: { "CN=PUMP-417": "CN=PUMP-418" } })).rejects.toThrow(
      /error: 403/,
    );
  });

  it("trust in Node and Java lets both reach a gateway that they refused before", async () => {
    const { cwd, ports, serve, follow } = await readersFolder();
    await serve("serve-https");
    const { stdout } = await follow(["serve-https", "trust-in-node-and-java"]);
    expect(stdout).toMatch(/fetch 200\nhttps 200\nWrote trust.p12\njava 200\njava 200/);

    const url = `https://127.0.0.1:${ports[8443]}/healthz`;
    expect((await run("java", ["Get.java", url], { cwd })).stderr).toContain("PKIX path building failed");
    expect((await run("node", ["-e", `fetch("${url}")`])).stderr).toContain("SELF_SIGNED_CERT_IN_CHAIN");
  });

  it("trusting the root works on Debian", async () => {
    // Empty folders in a mount namespace stand for the machine's trust store, which stays as it is.
    const before = `
      sudo() { "$@"; }
      PATH=$PATH:/usr/sbin
      for folder in /etc/ssl/certs /etc/ca-certificates /usr/{,local/}share/ca-certificates; do
        mount -t tmpfs tmpfs $folder
      done`;
    const wrapper = ["unshare", "--map-root-user", "--mount"];
    const { stdout } = await runPage(guide("trust-the-root"), {
      gateway: await ownGateway(),
      before,
      wrapper,
    });
    expect(stdout).toContain("check.crt: OK");
  });

  it("mutual TLS has nginx admit a client until it is revoked", async () => {
    const { replace, before } = withNginx("site");
    const { stdout, cwd } = await runPage(guide("nginx-mutual-tls"), {
      gateway: await ownGateway(),
      replace: { ...replace, ":9443": `:${await freePort()}` },
      before,
    });
    expect(stdout.match(/Hello, .*|(?<=<title>)[^<]*/g)).toEqual([
      "Hello, CN=alice",
      "400 No required SSL certificate was sent",
      "400 The SSL certificate error",
    ]);
    expect(readFileSync(join(cwd, "site", "error.log"), "utf8")).toContain("certificate revoked");
  });

  it("running behind nginx carries EST's client certificates", async () => {
    const { ports, serve, follow } = await readersFolder();
    await serve("behind-nginx");
    const { replace, before } = withNginx("proxy");
    const throughNginx = {
      [`https://127.0.0.1:${ports[8443]}`]: `https://localhost:${ports[9443]}`,
      ".certgate/root.pem": "proxy/tls/current/ca.pem",
    };
    const { stdout } = await follow(["behind-nginx", "est"], {
      before,
      replace: { ...replace, ...throughNginx },
    });
    expect(stdout).toContain("next.crt: OK");
  });

  it("802.1X admits a device, and the one to IKEv2 writes its files", async () => {
    const { cwd, serve, follow } = await readersFolder();
    await serve("802.1x");
    const { stdout } = await follow(["802.1x", "ikev2"], {
      before: `trap 'kill $(jobs -p)' EXIT`,
      replace: { " 1812 ": ` ${await freePort()} ` },
    });
    expect(stdout).toMatch(/^SUCCESS$/m);
    expect(readFileSync(join(cwd, "vpn", "swanctl", "swanctl.conf"), "utf8")).toContain("10.99.0.0/24");
  });

  it("AWS clients gets a certificate with the AWS CLI", async () => {
    const { cwd } = await runPage(guide("aws-clients"), {
      gateway: await ownGateway(),
      before: `aws() { /usr/bin/aws "$@"; }`,
      env: { AWS_EC2_METADATA_DISABLED: "true" },
    });
    expect(certificateIn(cwd, "server.crt").subjectAltName).toBe("DNS:api.example.com");
  });
});
