import { expect, it } from "vitest";
import { readDer } from "../../src/asn1/reader.js";
import { readName, sameName } from "../../src/x509/name.js";
import { spellingsOf } from "../../src/x509/name-spellings.js";
import { readOcspRequest } from "../../src/x509/ocsp-request.js";
import { fuzz } from "../support/fuzz.js";
import { makeCsr, tryOpenssl } from "../support/openssl.js";
import { nameOf } from "../templates/support.js";

it("gives a request or a clear error for a damaged one", async () => {
  const { csr: certificate, key } = makeCsr({ args: ["-x509"] });
  const samples = ["-no_nonce", "-sha256 -serial 2 -serial -3", "-signer certificate -signkey key"].map(
    (options) => {
      const command = `ocsp -issuer certificate -serial 1 ${options} -reqout -`;
      return tryOpenssl(command.split(" "), { certificate, key }).bytes;
    },
  );
  await fuzz(samples, readOcspRequest, { runs: 1000 });
});

it("spells an issuer's name only in ways that mean the same, and in few", () => {
  const name = nameOf({ C: "DE", O: "Gerät & 日本", OU: [..."abcdefghijkl"], emailAddress: "a@b.example" });
  const spellings = spellingsOf(name);
  expect(spellings.length).toBeLessThan(300);
  expect(spellings.filter((spelling) => !sameName(readName(readDer(spelling)), name))).toEqual([]);
});
