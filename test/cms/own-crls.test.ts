import { afterAll, beforeAll, expect, it } from "vitest";
import { signAttached, verifyAttached } from "../../src/cms/index.js";
import { readPrivateKey } from "../../src/keys/private-key-file.js";
import { softwareSigner } from "../../src/keys/software-signer.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { crlUrlOf, fetchCrl, newCa } from "../revocation/support.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";

let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.close());

it("takes the gateway's complete CRL or a signer's own partition, and no other", async () => {
  const ca = await newCa(gateway, { revocation: { crl: { partitions: 2 } } });
  const { csr, key } = makeCsr();
  const issued = await ca.issue({ csr });
  const [certificate] = readCertificates(issued.certificate, "signer");
  const signers = [{ certificate, signer: softwareSigner(readPrivateKey(key)) }];
  const message = await signAttached(Buffer.from("firmware"), { signers });

  const own = crlUrlOf(issued);
  let other = own;
  while (other === own) other = crlUrlOf(await ca.issue());
  const verdictBy = async (url) => {
    const trust = { trustAnchors: readCertificates(ca.certificate, "ca"), crls: [await fetchCrl(url)] };
    return verifyAttached(message, trust).then(
      () => "valid",
      ({ code }) => code,
    );
  };
  const verdicts = () => Promise.all([ca.crlUrl, own, other].map(verdictBy));

  expect(await verdicts()).toEqual(["valid", "valid", "cms_crl_invalid"]);
  await ca.revoke(issued);
  expect(await verdicts()).toEqual(["cms_signer_revoked", "cms_signer_revoked", "cms_crl_invalid"]);
});
