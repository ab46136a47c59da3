import { describe, expect, it } from "vitest";
import { signDetached, verifyAttached } from "../../src/cms/index.js";
import { toPem } from "../../src/x509/pem.js";
import { ca, content, files, inPieces, parties } from "../cms/parties.js";
import { tryTool } from "../support/openssl.js";

// OpenSSL 3.0 has no Ed25519 in CMS, so GnuTLS judges it.
describe("Ed25519 with GnuTLS", () => {
  const certtool = (command, others) => tryTool("certtool", command.split(" "), { ...files, ...others });

  it("verifies our signature", async () => {
    const message = toPem("PKCS7", await signDetached(inPieces(content), { signers: [parties.ed25519] }));
    const command = "--p7-verify --load-ca-certificate ca --infile message --load-data";
    expect(certtool(`${command} content`, { message })).toMatchObject({ ok: true });
    expect(certtool(`${command} root`, { message })).toMatchObject({ ok: false });
  });

  it.each(["--p7-time", "--no-p7-time"])("signs what we verify, with %s", async (option) => {
    const { bytes } = certtool(
      `--p7-sign ${option} --load-privkey ed25519.key --load-certificate ed25519 --infile content`,
    );
    expect((await verifyAttached(bytes, { trustAnchors: [ca.certificate] })).content).toEqual(content);
  });
});
