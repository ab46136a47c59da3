import { describe, it } from "vitest";
import { readKeyWish } from "../../src/authority/enrolment/key-request.js";
import { GatewayError } from "../../src/common/errors.js";
import { readAnyCsr } from "../../src/x509/any-csr.js";
import { decodeCsr, readCsr, readCsrInStep } from "../../src/x509/csr.js";
import { fuzz, isClearError } from "../support/fuzz.js";
import { makeCsr } from "../support/openssl.js";
import { BLANK, draft } from "../templates/support.js";
import { derOf, unlessRefused } from "./inputs.js";
import { MENDED } from "./mended-csrs.js";

describe("a damaged request gives a clear error", async () => {
  const isRefusal = (error) => error instanceof GatewayError && isClearError(error);
  const others = ["rsa-pss", "ed448", "brainpoolP256r1"].map((keyType) => derOf(makeCsr({ keyType }).csr));
  const samples = [...(await Promise.all(MENDED.map(([, input]) => input))), ...others];

  it.each([readCsr, readCsrInStep, readAnyCsr, readKeyWish].map((read) => [read.name, read]))(
    "from %s",
    (_name, read) => fuzz(samples, read, { isClear: isRefusal }),
  );

  // A requester signs whatever it likes, so the signature guards nothing behind it.
  it("from the templates, if it is signed afterwards", () =>
    fuzz(
      samples,
      (input) => {
        const { der, claims, warnings } = decodeCsr(input);
        const request = { csr: { ...claims, der, warnings }, copyCommonName: true };
        draft(BLANK, request);
        return unlessRefused(() => draft("SubordinateCACertificate_PathLen0", request));
      },
      { isClear: isRefusal, runs: 600 },
    ));
});
