import { Buffer } from "node:buffer";
import * as cms from "../../src/cms/index.js";
import { readPkcs12 } from "../../src/keys/pkcs12.js";
import { readPrivateKey } from "../../src/keys/private-key-file.js";
import { softwareSigner } from "../../src/keys/software-signer.js";
import { readCertificates } from "../../src/x509/certificate.js";

/** Runs one CMS operation on the request's body, with the files and options given as bindings and in the query. */
async function run(request, files) {
  const { operation, name, algorithm, cipher } = Object.fromEntries(new URL(request.url).searchParams);
  const [certificate] = readCertificates(files[name], name);
  const privateKey = readPrivateKey(files[`${name}.key`]);
  const signer = { signer: softwareSigner(privateKey), certificate, algorithm };
  const certificates = readCertificates(files.ca, "ca");
  const trust = { trustAnchors: readCertificates(files.root, "root") };
  if (operation === "sign") return cms.signDetached(request.body, { signers: [signer], certificates });

  const body = Buffer.from(await request.arrayBuffer());
  if (operation === "encrypt") return cms.encrypt(body, { recipients: [certificate], cipher });
  if (operation === "decrypt") return (await cms.decrypt(body, { certificate, privateKey })).content;
  if (operation === "key") return readPrivateKey(body, "secret").export({ type: "pkcs8", format: "pem" });
  if (operation === "pkcs12")
    return (await readPkcs12(body, "secret")).privateKey.export({ type: "pkcs8", format: "pem" });
  const verified = await cms.verifyAttached(body, trust);
  return operation === "receipt"
    ? cms.createReceipt(verified, { ...signer, certificates })
    : verified.content;
}

export default {
  fetch: (request, files) =>
    run(request, files).then(
      (result) => new Response(result),
      (error) => new Response(`${error.code}: ${error.stack}`, { status: 400 }),
    ),
};
