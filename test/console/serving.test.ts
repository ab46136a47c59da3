import { createHash } from "node:crypto";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { allow } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr, openssl } from "../support/openssl.js";
import { ensureConsoleBuilt } from "./support.js";

let gateway;
beforeAll(async () => {
  await ensureConsoleBuilt();
  gateway = await startGateway();
});
afterAll(() => gateway.close());

const get = (path) => gateway.request(path, { token: null });

describe("the page", () => {
  it.each(["/console", "/console/", "/console/policies/%3Cb%3E"])(
    "at %s runs only what carries its nonce",
    async (path) => {
      const response = await get(path);
      const html = await response.text();
      const [, nonce] = /<script type="module" nonce="([\w+/]{24})"/.exec(html);
      expect(response.headers.get("content-security-policy").split("; ")).toEqual([
        "default-src 'none'",
        `script-src 'nonce-${nonce}'`,
        `style-src 'nonce-${nonce}'`,
        "img-src 'self'",
        "connect-src 'self'",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
        "require-trusted-types-for 'script'",
        "trusted-types 'none'",
      ]);
      expect(response.headers.get("cache-control")).toBe("no-store");
      const again = await (await get("/console")).text();
      expect(again).not.toContain(nonce);
      expect(again.replace(/nonce=".*?"/g, "")).toBe(html.replace(/nonce=".*?"/g, ""));
    },
  );

  it("takes every asset from the gateway, cached under the hash of its content", async () => {
    const html = await (await get("/console")).text();
    const paths = [...html.matchAll(/(?:src|href)="(.*?)"/g)].map(([, path]) => path);
    expect(paths).toHaveLength(3);
    for (const path of paths) {
      const response = await get(path);
      const hash = createHash("sha256")
        .update(await response.text())
        .digest("hex");
      expect(path).toContain(`/console/assets/console-${hash.slice(0, 16)}.`);
      expect(response.headers.get("cache-control")).toContain("immutable");
      expect(response.headers.get("x-content-type-options")).toBe("nosniff");
    }
  });

  it("does not let another version's asset be cached as this one", async () => {
    const response = await get("/console/assets/console-0000000000000000.js");
    expect([response.status, response.headers.get("cache-control")]).toEqual([404, "no-store"]);
  });
});

describe("downloading a certificate", () => {
  let issued;
  beforeAll(async () => {
    issued = await gateway.admin.issueCertificate({ csr: makeCsr().csr });
  });
  const pemBlocks = (text) => text.match(/-----BEGIN[^-]+-----[^-]+-----END[^-]+-----/g).sort();

  it.each([
    { format: "pem", suffix: ".pem", command: ["x509"], withChain: false },
    { format: "der", suffix: ".cer", command: ["x509", "-inform", "DER"], withChain: false },
    { format: "chain", suffix: "-chain.pem", withChain: true },
    {
      format: "pkcs7",
      suffix: ".p7b",
      command: ["pkcs7", "-inform", "DER", "-print_certs"],
      withChain: true,
    },
  ])("gives $format", async ({ format, suffix, command, withChain }) => {
    const response = await gateway.admin.send("downloadCertificate", { serial: issued.serial, format });
    const file = Buffer.from(await response.arrayBuffer());
    const text = command ? openssl([...command, "-in", "file"], { file }) : file.toString();
    expect(pemBlocks(text)).toEqual(pemBlocks(issued.certificate + (withChain ? issued.chain : "")));
    expect(response.headers.get("content-disposition")).toBe(
      `attachment; filename="${issued.serial}${suffix}"`,
    );
  });

  it("needs acm-pca:GetCertificate", async () => {
    const { client } = await gateway.user([allow("acm-pca:IssueCertificate")]);
    await expect(client.downloadCertificate({ serial: issued.serial })).rejects.toMatchObject({
      code: "access_denied",
    });
  });
});
