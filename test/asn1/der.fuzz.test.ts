import { it } from "vitest";
import { checkDer } from "../../src/asn1/values.js";
import { fuzz } from "../support/fuzz.js";
import { makeCa, makeCrl } from "../x509/pki.js";

it("reads damaged DER, or says what is wrong with it", async () => {
  const ca = await makeCa("Root");
  await fuzz([ca.certificate.der, await makeCrl(ca, [ca])], checkDer);
});
